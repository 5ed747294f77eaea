# Needs the Strimzi and KEDA operators and a PostgreSQL server. Replace each example.org; see docs/deployment.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: gridhood
resources:
  - ../../base
  - kafka.yaml
  - autoscaling.yaml
  - ingress.yaml
  - network-policies.yaml
images:
  - {name: gridhood, newName: registry.example.org/gridhood, newTag: 0.1.0}
configMapGenerator:
  - name: settings
    behavior: merge
    literals:
      - DB_ADDRESS=postgres.example.org:5432
      - PGSSLMODE=require
      - GRIDHOOD_ALLOWED_HOSTS=gridhood.example.org,localhost,127.0.0.1,gateway
      - GRIDHOOD_KAFKA_BOOTSTRAP=bus-kafka-bootstrap:9093
      - GRIDHOOD_KAFKA_REPLICATION_FACTOR=3
      - GRIDHOOD_KAFKA_SECURITY_PROTOCOL=SASL_SSL
      - GRIDHOOD_KAFKA_SASL_MECHANISM=SCRAM-SHA-512
      - GRIDHOOD_KAFKA_SASL_USERNAME=gridhood-services
      - GRIDHOOD_KAFKA_CA_FILE=/etc/kafka/ca.crt
# KEDA sets the optimiser's. The bridge stays at one, since a site's chargers must all reach the replica that owns it.
replicas:
  - {name: weather, count: 2}
  - {name: prices, count: 2}
  - {name: forecast, count: 2}
  - {name: scenario, count: 2}
  - {name: clock, count: 2}
  - {name: kpi, count: 2}
  - {name: gateway, count: 2}
patches:
  - path: every-pod.yaml
    target: {kind: Deployment}
