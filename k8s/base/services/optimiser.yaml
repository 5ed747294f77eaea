apiVersion: apps/v1
kind: Deployment
metadata:
  name: optimiser
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: optimiser}
  template:
    metadata:
      labels: {app.kubernetes.io/name: optimiser}
    spec:
      containers:
        - name: service
          args: [serve, optimiser, --host, 0.0.0.0, --port, "8000"]
          env:
            - name: DB_PASSWORD
              valueFrom: {secretKeyRef: {name: gridhood, key: OPTIMISER_DB_PASSWORD}}
            - name: GRIDHOOD_DATABASE_URL
              value: postgresql://gridhood_optimiser:$(DB_PASSWORD)@$(DB_ADDRESS)/gridhood_optimiser
            # The default goes by the node's cores, and more processes would not fit this memory.
            - {name: GRIDHOOD_SOLVERS, value: "2"}
          resources:
            requests: {cpu: 500m, memory: 768Mi}
            limits: {memory: 5Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: optimiser
spec:
  selector: {app.kubernetes.io/name: optimiser}
  ports:
    - {name: http, port: 8000, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: optimiser
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: optimiser}
