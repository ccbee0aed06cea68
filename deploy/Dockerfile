# One image for the server, the workers and Ray's nodes. Build it from the repository's root:
#   docker build -f deploy/Dockerfile -t quasipath .

FROM python:3.11-slim-bookworm AS build
WORKDIR /source
# The dependencies come first, so that a change to the source does not install them again.
COPY pyproject.toml constraints.txt ./
RUN python -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["dependencies"], sep="\n")' > requirements.txt \
    && python -m venv /opt/quasipath \
    && /opt/quasipath/bin/pip install --no-cache-dir --constraint constraints.txt --requirement requirements.txt
COPY . .
RUN /opt/quasipath/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim-bookworm
COPY --from=build /opt/quasipath /opt/quasipath

# Links rather than PATH, which KubeRay's login shell would reset.
# A new volume takes its owner from the folder that it covers.
# The file in the home folder keeps KubeRay's own `ray start` from asking cloud metadata addresses.
RUN ln -s /opt/quasipath/bin/quasipath /opt/quasipath/bin/ray /usr/local/bin/ \
    && useradd --uid 10001 --user-group --create-home quasipath \
    && install -d -o quasipath -g quasipath -m 700 \
        /var/lib/quasipath /var/cache/quasipath /run/quasipath \
    && echo '{}' > /home/quasipath/ray_bootstrap_config.yaml

ENV HOME=/home/quasipath \
    QUASIPATH_DATA_DIR=/var/lib/quasipath \
    QUASIPATH_CACHE_DIR=/var/cache/quasipath \
    RAY_USAGE_STATS_ENABLED=0 \
    RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/

USER 10001:10001
WORKDIR /home/quasipath
EXPOSE 8000
CMD ["quasipath", "serve", "--host=0.0.0.0", "--port=8000"]
