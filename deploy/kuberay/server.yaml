# The server. It joins the cluster of ray-cluster.yaml as a node without CPUs, so either can restart
# without the other.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: quasipath-store
spec:
  # SQLite needs a block device, not a network file system.
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 10Gi}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: quasipath-server
spec:
  # One server at a time may use a store.
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app: quasipath-server}
  template:
    metadata:
      labels: {app: quasipath-server}
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: server
          image: quasipath:local
          command:
            - quasipath
            - serve
            - --host=0.0.0.0
            - --port=8000
            - --ray-address=quasipath-ray-head-svc:6379
          env:
            - name: QUASIPATH_TOKEN
              valueFrom:
                secretKeyRef: {name: quasipath, key: token}
            - name: RAY_AUTH_TOKEN
              valueFrom:
                secretKeyRef: {name: quasipath, key: ray-token}
          ports:
            - {name: http, containerPort: 8000}
          startupProbe:
            httpGet: &health {path: /healthz, port: http}
            failureThreshold: 30
          readinessProbe:
            httpGet: *health
            timeoutSeconds: 5
          livenessProbe:
            httpGet: *health
            timeoutSeconds: 5
            failureThreshold: 12
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: store, mountPath: /var/lib/quasipath}
            - {name: shared-memory, mountPath: /dev/shm}
      volumes:
        - name: store
          persistentVolumeClaim: {claimName: quasipath-store}
        - name: shared-memory
          emptyDir: {medium: Memory, sizeLimit: 640Mi}
---
apiVersion: v1
kind: Service
metadata:
  name: quasipath-server
spec:
  selector: {app: quasipath-server}
  ports:
    - {name: http, port: 8000, targetPort: http}
