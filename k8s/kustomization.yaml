# `kubectl apply -k k8s/` gives the self-contained overlay.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - overlays/dev
