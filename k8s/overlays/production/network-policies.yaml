# Strimzi writes the policy for Kafka's own side.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: to-kafka-and-postgres
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/component: service}
  policyTypes: [Egress]
  egress:
    - to:
        - podSelector:
            matchLabels: {strimzi.io/name: bus-kafka}
      ports:
        - port: 9093
    # Add a `to` with your server's address.
    - ports:
        - port: 5432
