"""Check kuberay/ray-cluster.yaml against the RayCluster definition of your KubeRay operator.

kubectl get crd rayclusters.ray.io -o yaml > crd.yaml
python deploy/check_ray_cluster.py crd.yaml
"""

import sys
from pathlib import Path

import jsonschema
import yaml


def without_unknown_fields(schema):
    """Kubernetes drops a misspelt field without a word; here it is an error."""
    if isinstance(schema, dict):
        if schema.get("type") == "object" and "properties" in schema:
            schema.setdefault("additionalProperties", False)
        for part in schema.values():
            without_unknown_fields(part)
    return schema


def main():
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    definition = yaml.safe_load(Path(sys.argv[1]).read_text())
    (version,) = (v for v in definition["spec"]["versions"] if v["name"] == "v1")
    schema = without_unknown_fields(version["schema"]["openAPIV3Schema"])
    manifest = yaml.safe_load((Path(__file__).parent / "kuberay/ray-cluster.yaml").read_text())
    errors = jsonschema.Draft4Validator(schema).iter_errors(manifest)
    if faults := [f"{error.json_path}: {error.message}" for error in errors]:
        sys.exit("\n".join(faults))
    print("The manifest fits the definition.")


if __name__ == "__main__":
    main()
