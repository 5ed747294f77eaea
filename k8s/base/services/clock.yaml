apiVersion: apps/v1
kind: Deployment
metadata:
  name: clock
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: clock}
  template:
    metadata:
      labels: {app.kubernetes.io/name: clock}
    spec:
      containers:
        - name: service
          args: [serve, clock, --host, 0.0.0.0, --port, "8000"]
          env:
            - name: DB_PASSWORD
              valueFrom: {secretKeyRef: {name: gridhood, key: CLOCK_DB_PASSWORD}}
            - name: GRIDHOOD_DATABASE_URL
              value: postgresql://gridhood_clock:$(DB_PASSWORD)@$(DB_ADDRESS)/gridhood_clock
            # The default goes by the node's cores, and more processes would not fit this memory.
            - {name: GRIDHOOD_SOLVERS, value: "2"}
          resources:
            requests: {cpu: 250m, memory: 768Mi}
            limits: {memory: 4608Mi}
---
apiVersion: v1
kind: Service
metadata:
  name: clock
spec:
  selector: {app.kubernetes.io/name: clock}
  ports:
    - {name: http, port: 8000, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: clock
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: clock}
