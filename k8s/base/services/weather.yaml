apiVersion: apps/v1
kind: Deployment
metadata:
  name: weather
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: weather}
  template:
    metadata:
      labels: {app.kubernetes.io/name: weather}
    spec:
      containers:
        - name: service
          args: [serve, weather, --host, 0.0.0.0, --port, "8000"]
          env:
            - name: DB_PASSWORD
              valueFrom: {secretKeyRef: {name: gridhood, key: WEATHER_DB_PASSWORD}}
            - name: GRIDHOOD_DATABASE_URL
              value: postgresql://gridhood_weather:$(DB_PASSWORD)@$(DB_ADDRESS)/gridhood_weather
            - name: GRIDHOOD_WEATHERBIT_KEY
              valueFrom: {secretKeyRef: {name: gridhood, key: GRIDHOOD_WEATHERBIT_KEY, optional: true}}
            - name: GRIDHOOD_OPEN_METEO_KEY
              valueFrom: {secretKeyRef: {name: gridhood, key: GRIDHOOD_OPEN_METEO_KEY, optional: true}}
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {memory: 2Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: weather
spec:
  selector: {app.kubernetes.io/name: weather}
  ports:
    - {name: http, port: 8000, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: weather
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: weather}
