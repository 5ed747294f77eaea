apiVersion: batch/v1
kind: Job
metadata:
  name: databases
spec:
  backoffLimit: 20
  # A Job cannot be changed, so it makes way for that of the next `apply`.
  ttlSecondsAfterFinished: 60
  template:
    metadata:
      labels: {app.kubernetes.io/name: databases, app.kubernetes.io/part-of: gridhood}
    spec:
      restartPolicy: OnFailure
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 999
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: psql
          image: postgres:17
          command: [sh, -c, "until pg_isready; do sleep 2; done; psql --quiet --no-psqlrc --file /sql/databases.sql"]
          envFrom:
            - secretRef: {name: gridhood}
          env:
            - {name: PGHOST, value: postgres}
            - {name: PGUSER, value: postgres}
            - {name: PGPASSWORD, value: $(POSTGRES_PASSWORD)}
          resources:
            requests: {cpu: 10m, memory: 32Mi}
            limits: {memory: 128Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: sql, mountPath: /sql}
      volumes:
        - name: sql
          configMap: {name: databases}
