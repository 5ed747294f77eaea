apiVersion: apps/v1
kind: Deployment
metadata:
  name: bridge
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: bridge}
  template:
    metadata:
      labels: {app.kubernetes.io/name: bridge}
    spec:
      containers:
        - name: service
          args: [serve, bridge, --host, 0.0.0.0, --port, "8000"]
          env:
            - name: DB_PASSWORD
              valueFrom: {secretKeyRef: {name: gridhood, key: BRIDGE_DB_PASSWORD}}
            - name: GRIDHOOD_DATABASE_URL
              value: postgresql://gridhood_bridge:$(DB_PASSWORD)@$(DB_ADDRESS)/gridhood_bridge
            - name: GRIDHOOD_ENABLE
              valueFrom: {secretKeyRef: {name: gridhood, key: GRIDHOOD_ENABLE, optional: true}}
            - name: GRIDHOOD_CONTROLLER_URLS
              valueFrom: {secretKeyRef: {name: gridhood, key: GRIDHOOD_CONTROLLER_URLS, optional: true}}
            - name: GRIDHOOD_GREENCHARGE_URL
              valueFrom: {secretKeyRef: {name: gridhood, key: GRIDHOOD_GREENCHARGE_URL, optional: true}}
            - name: GRIDHOOD_XMPP_JID
              valueFrom: {secretKeyRef: {name: gridhood, key: GRIDHOOD_XMPP_JID, optional: true}}
            - name: GRIDHOOD_XMPP_PASSWORD
              valueFrom: {secretKeyRef: {name: gridhood, key: GRIDHOOD_XMPP_PASSWORD, optional: true}}
            - name: GRIDHOOD_XMPP_SERVER
              valueFrom: {secretKeyRef: {name: gridhood, key: GRIDHOOD_XMPP_SERVER, optional: true}}
            - name: GRIDHOOD_PROFEV_TIMEZONE
              valueFrom: {secretKeyRef: {name: gridhood, key: GRIDHOOD_PROFEV_TIMEZONE, optional: true}}
            - name: GRIDHOOD_MQTT_BROKER_URL
              valueFrom: {secretKeyRef: {name: gridhood, key: GRIDHOOD_MQTT_BROKER_URL, optional: true}}
            - name: GRIDHOOD_MQTT_BROKER_PASSWORD
              valueFrom: {secretKeyRef: {name: gridhood, key: GRIDHOOD_MQTT_BROKER_PASSWORD, optional: true}}
          resources:
            requests: {cpu: 100m, memory: 640Mi}
            limits: {memory: 2304Mi}
---
apiVersion: v1
kind: Service
metadata:
  name: bridge
spec:
  selector: {app.kubernetes.io/name: bridge}
  ports:
    - {name: http, port: 8000, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: bridge
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: bridge}
