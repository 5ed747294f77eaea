apiVersion: apps/v1
kind: Deployment
metadata:
  name: every-service
spec:
  template:
    spec:
      # Spreads the replicas of one service, at one revision, over the nodes.
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/component: service}
          matchLabelKeys: [pod-template-hash]
      containers:
        - name: service
          env:
            # Strimzi makes both of these Secrets.
            - name: GRIDHOOD_KAFKA_SASL_PASSWORD
              valueFrom: {secretKeyRef: {name: gridhood-services, key: password}}
          volumeMounts:
            - {name: kafka-ca, mountPath: /etc/kafka, readOnly: true}
      volumes:
        - name: kafka-ca
          secret:
            secretName: bus-cluster-ca-cert
            items: [{key: ca.crt, path: ca.crt}]
