# The services alone. An overlay adds Kafka and PostgreSQL, and the Secret `gridhood` is made apart.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: gridhood
resources:
  - namespace.yaml
  - services
  - network-policies.yaml
configMapGenerator:
  - name: settings
    literals:
      - GRIDHOOD_SERVICE_URL=http://{service}:8000
      - GRIDHOOD_ALLOWED_HOSTS=localhost,127.0.0.1,gateway
