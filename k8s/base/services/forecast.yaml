apiVersion: apps/v1
kind: Deployment
metadata:
  name: forecast
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: forecast}
  template:
    metadata:
      labels: {app.kubernetes.io/name: forecast}
    spec:
      containers:
        - name: service
          args: [serve, forecast, --host, 0.0.0.0, --port, "8000"]
          env:
            - name: DB_PASSWORD
              valueFrom: {secretKeyRef: {name: gridhood, key: FORECAST_DB_PASSWORD}}
            - name: GRIDHOOD_DATABASE_URL
              value: postgresql://gridhood_forecast:$(DB_PASSWORD)@$(DB_ADDRESS)/gridhood_forecast
          resources:
            requests: {cpu: 250m, memory: 640Mi}
            limits: {memory: 2560Mi}
---
apiVersion: v1
kind: Service
metadata:
  name: forecast
spec:
  selector: {app.kubernetes.io/name: forecast}
  ports:
    - {name: http, port: 8000, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: forecast
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: forecast}
