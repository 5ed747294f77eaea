# The services make their own topics, so there is no KafkaTopic and no topic operator.
apiVersion: kafka.strimzi.io/v1
kind: Kafka
metadata:
  name: bus
spec:
  kafka:
    listeners:
      - name: tls
        port: 9093
        type: internal
        tls: true
        authentication: {type: scram-sha-512}
        networkPolicyPeers:
          - podSelector:
              matchLabels: {app.kubernetes.io/component: service}
          - namespaceSelector:
              matchLabels: {kubernetes.io/metadata.name: keda}
    authorization: {type: simple}
    config:
      auto.create.topics.enable: false
      default.replication.factor: 3
      min.insync.replicas: 2
      offsets.topic.replication.factor: 3
      transaction.state.log.replication.factor: 3
      transaction.state.log.min.isr: 2
  entityOperator:
    userOperator:
      resources:
        requests: {cpu: 100m, memory: 384Mi}
        limits: {memory: 512Mi}
    template:
      pod:
        securityContext:
          runAsNonRoot: true
          seccompProfile: {type: RuntimeDefault}
      userOperatorContainer:
        securityContext:
          allowPrivilegeEscalation: false
          capabilities: {drop: [ALL]}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaNodePool
metadata:
  name: nodes
  labels: {strimzi.io/cluster: bus}
spec:
  replicas: 3
  roles: [controller, broker]
  storage:
    type: jbod
    volumes:
      - {id: 0, type: persistent-claim, size: 50Gi, kraftMetadata: shared, deleteClaim: false}
  resources:
    requests: {cpu: 500m, memory: 2Gi}
    limits: {memory: 2Gi}
  template:
    pod:
      securityContext:
        runAsNonRoot: true
        fsGroup: 1001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: DoNotSchedule
          labelSelector:
            matchLabels: {strimzi.io/pool-name: nodes}
    kafkaContainer:
      securityContext:
        allowPrivilegeEscalation: false
        capabilities: {drop: [ALL]}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata:
  name: gridhood-services
  labels: {strimzi.io/cluster: bus}
spec:
  authentication: {type: scram-sha-512}
  authorization:
    type: simple
    acls:
      - resource: {type: topic, name: gridhood, patternType: prefix}
        operations: [All]
      - resource: {type: group, name: gridhood, patternType: prefix}
        operations: [All]
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata:
  name: gridhood-keda
  labels: {strimzi.io/cluster: bus}
spec:
  authentication: {type: scram-sha-512}
  authorization:
    type: simple
    acls:
      - resource: {type: topic, name: gridhood, patternType: prefix}
        operations: [Describe]
      - resource: {type: group, name: gridhood, patternType: prefix}
        operations: [Describe]
