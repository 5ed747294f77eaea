# Lets the Kubernetes overlays run the script that Compose runs.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
configMapGenerator:
  - name: databases
    files: [databases.sql]
