apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [ray-cluster.yaml, server.yaml]
images:
  # Put the name and tag under which you pushed the image here.
  - {name: quasipath, newName: quasipath, newTag: local}
