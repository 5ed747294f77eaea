apiVersion: apps/v1
kind: Deployment
metadata:
  name: scenario
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: scenario}
  template:
    metadata:
      labels: {app.kubernetes.io/name: scenario}
    spec:
      containers:
        - name: service
          args: [serve, scenario, --host, 0.0.0.0, --port, "8000"]
          env:
            - name: DB_PASSWORD
              valueFrom: {secretKeyRef: {name: gridhood, key: SCENARIO_DB_PASSWORD}}
            - name: GRIDHOOD_DATABASE_URL
              value: postgresql://gridhood_scenario:$(DB_PASSWORD)@$(DB_ADDRESS)/gridhood_scenario
          resources:
            requests: {cpu: 100m, memory: 640Mi}
            limits: {memory: 2304Mi}
---
apiVersion: v1
kind: Service
metadata:
  name: scenario
spec:
  selector: {app.kubernetes.io/name: scenario}
  ports:
    - {name: http, port: 8000, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: scenario
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: scenario}
