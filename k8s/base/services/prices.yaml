apiVersion: apps/v1
kind: Deployment
metadata:
  name: prices
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: prices}
  template:
    metadata:
      labels: {app.kubernetes.io/name: prices}
    spec:
      containers:
        - name: service
          args: [serve, prices, --host, 0.0.0.0, --port, "8000"]
          env:
            - name: DB_PASSWORD
              valueFrom: {secretKeyRef: {name: gridhood, key: PRICES_DB_PASSWORD}}
            - name: GRIDHOOD_DATABASE_URL
              value: postgresql://gridhood_prices:$(DB_PASSWORD)@$(DB_ADDRESS)/gridhood_prices
            - name: GRIDHOOD_ENTSOE_TOKEN
              valueFrom: {secretKeyRef: {name: gridhood, key: GRIDHOOD_ENTSOE_TOKEN, optional: true}}
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {memory: 2Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: prices
spec:
  selector: {app.kubernetes.io/name: prices}
  ports:
    - {name: http, port: 8000, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: prices
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: prices}
