apiVersion: apps/v1
kind: Deployment
metadata:
  name: gateway
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: gateway}
  template:
    metadata:
      labels: {app.kubernetes.io/name: gateway}
    spec:
      containers:
        - name: service
          args: [serve, gateway, --host, 0.0.0.0, --port, "8000"]
          env:
            - name: DB_PASSWORD
              valueFrom: {secretKeyRef: {name: gridhood, key: GATEWAY_DB_PASSWORD}}
            - name: GRIDHOOD_DATABASE_URL
              value: postgresql://gridhood_gateway:$(DB_PASSWORD)@$(DB_ADDRESS)/gridhood_gateway
            - name: GRIDHOOD_ADMIN_TOKEN
              valueFrom: {secretKeyRef: {name: gridhood, key: GRIDHOOD_ADMIN_TOKEN}}
            - name: GRIDHOOD_GREENCHARGE_ORIGINS
              valueFrom: {secretKeyRef: {name: gridhood, key: GRIDHOOD_GREENCHARGE_ORIGINS, optional: true}}
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {memory: 1Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: gateway
spec:
  selector: {app.kubernetes.io/name: gateway}
  ports:
    - {name: http, port: 8000, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: gateway
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: gateway}
