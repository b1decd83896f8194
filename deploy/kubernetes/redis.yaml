apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: hurstream-redis
spec:
  serviceName: hurstream-redis
  replicas: 1
  selector:
    matchLabels: &labels
      app.kubernetes.io/name: hurstream-redis
  template:
    metadata:
      labels: *labels
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 999
        runAsGroup: 999
        fsGroup: 999
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: redis
          image: redis:7.4
          command: [redis-server]
          # With `--appendfsync everysec` pulls are faster, but a crashed node can repeat samples.
          args: [
            --dir, /data,
            --appendonly, "yes",
            --appendfsync, always,
            --save, "",
            --maxmemory, 512mb,
            --maxmemory-policy, noeviction,
            --requirepass, $(REDISCLI_AUTH),
          ]
          env:
            - name: REDISCLI_AUTH
              valueFrom:
                secretKeyRef: {name: hurstream, key: redis-password}
          ports:
            - {name: redis, containerPort: 6379}
          readinessProbe:
            exec:
              command: [redis-cli, -e, ping]
            periodSeconds: 3
            timeoutSeconds: 3
          resources:
            requests: {cpu: 100m, memory: 1Gi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 4Gi}
---
# Not headless: its address outlives the pod, so replicas need not wait for the DNS to catch up.
apiVersion: v1
kind: Service
metadata:
  name: hurstream-redis
spec:
  selector:
    app.kubernetes.io/name: hurstream-redis
  ports:
    - {name: redis, port: 6379}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: hurstream-redis
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: hurstream-redis
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: hurstream
      ports:
        - port: 6379
