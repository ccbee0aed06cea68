def problem(response, status):
    """The problem document of an HTTP response, which must have this status."""
    assert response.status_code == response.json()["status"] == status
    assert response.headers["content-type"] == "application/problem+json"
    return response.json()
