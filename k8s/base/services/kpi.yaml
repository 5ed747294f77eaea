apiVersion: apps/v1
kind: Deployment
metadata:
  name: kpi
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: kpi}
  template:
    metadata:
      labels: {app.kubernetes.io/name: kpi}
    spec:
      containers:
        - name: service
          args: [serve, kpi, --host, 0.0.0.0, --port, "8000"]
          env:
            - name: DB_PASSWORD
              valueFrom: {secretKeyRef: {name: gridhood, key: KPI_DB_PASSWORD}}
            - name: GRIDHOOD_DATABASE_URL
              value: postgresql://gridhood_kpi:$(DB_PASSWORD)@$(DB_ADDRESS)/gridhood_kpi
          resources:
            requests: {cpu: 100m, memory: 640Mi}
            limits: {memory: 4608Mi}
---
apiVersion: v1
kind: Service
metadata:
  name: kpi
spec:
  selector: {app.kubernetes.io/name: kpi}
  ports:
    - {name: http, port: 8000, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: kpi
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: kpi}
