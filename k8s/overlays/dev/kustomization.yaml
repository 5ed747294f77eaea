# Everything in one namespace, with no operator: for kind, minikube or a trial. Kafka has no sign-in here.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: gridhood
resources:
  - ../../base
  - ../../../infra/postgres
  - kafka.yaml
  - postgres.yaml
  - databases.yaml
  - network-policies.yaml
configMapGenerator:
  - name: settings
    behavior: merge
    literals:
      - DB_ADDRESS=postgres:5432
      - GRIDHOOD_KAFKA_BOOTSTRAP=kafka:9092
      - GRIDHOOD_KAFKA_REPLICATION_FACTOR=1
