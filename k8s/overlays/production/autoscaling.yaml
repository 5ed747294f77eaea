apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: optimiser
spec:
  scaleTargetRef: {name: optimiser}
  minReplicaCount: 2
  maxReplicaCount: 12
  advanced:
    horizontalPodAutoscalerConfig:
      behavior:
        # Each change of size pauses the whole consumer group.
        scaleDown: {stabilizationWindowSeconds: 600}
  triggers:
    - type: kafka
      authenticationRef: {name: kafka}
      metadata:
        bootstrapServers: bus-kafka-bootstrap.gridhood.svc:9093
        consumerGroup: gridhood.optimiser
        topic: gridhood.internal.optimiser.v1
        # A run waits for each plan before it asks for the next, so the lag stays near the number of runs.
        lagThreshold: "2"
        offsetResetPolicy: earliest
        version: 3.6.0
        sasl: scram_sha512
        tls: enable
    - type: kafka
      authenticationRef: {name: kafka}
      metadata:
        bootstrapServers: bus-kafka-bootstrap.gridhood.svc:9093
        consumerGroup: gridhood.optimiser-long
        topic: gridhood.internal.optimiser-long.v1
        lagThreshold: "1"
        offsetResetPolicy: earliest
        version: 3.6.0
        sasl: scram_sha512
        tls: enable
---
apiVersion: keda.sh/v1alpha1
kind: TriggerAuthentication
metadata:
  name: kafka
spec:
  configMapTargetRef:
    - {parameter: username, name: keda-user, key: username}
  secretTargetRef:
    - {parameter: password, name: gridhood-keda, key: password}
    - {parameter: ca, name: bus-cluster-ca-cert, key: ca.crt}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: keda-user
data:
  username: gridhood-keda
