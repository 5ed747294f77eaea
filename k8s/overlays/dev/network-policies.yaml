apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: to-kafka-and-postgres
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/part-of: gridhood}
  policyTypes: [Egress]
  egress:
    - to:
        - podSelector:
            matchExpressions:
              - {key: app.kubernetes.io/name, operator: In, values: [kafka, postgres]}
      ports:
        - port: 9092
        - port: 5432
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: kafka-and-postgres
spec:
  podSelector:
    matchExpressions:
      - {key: app.kubernetes.io/name, operator: In, values: [kafka, postgres]}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/part-of: gridhood}
      ports:
        - port: 9092
        - port: 5432
