# The workers: the server places one on each CPU that this cluster offers. It needs the KubeRay
# operator, and the Secret described in docs/deployment.md.
apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: quasipath-ray
spec:
  rayVersion: "2.61.0"
  headGroupSpec:
    # Stating the accelerators skips Ray's search for them, which asks a cloud metadata address.
    rayStartParams:
      num-cpus: "0"
      num-gpus: "0"
      resources: '"{\"TPU\": 0}"'
      object-store-memory: "536870912"
      node-manager-port: "6380"
      node-ip-address: $POD_IP
      include-dashboard: "false"
    template:
      spec:
        enableServiceLinks: false
        automountServiceAccountToken: false
        securityContext: &unprivileged
          runAsNonRoot: true
          seccompProfile: {type: RuntimeDefault}
        containers:
          - name: ray-head
            image: &image quasipath:local
            env:
              - &token-mode {name: RAY_AUTH_MODE, value: token}
              - &token
                name: RAY_AUTH_TOKEN
                valueFrom:
                  secretKeyRef: {name: quasipath, key: ray-token}
              - &address
                name: POD_IP
                valueFrom:
                  fieldRef: {fieldPath: status.podIP}
              # Despite the name, this stops the head from looking for its own address.
              - {name: RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER, value: "0"}
              # A silent node is given up after some 15 s.
              - {name: RAY_health_check_period_ms, value: "1000"}
              - {name: RAY_health_check_timeout_ms, value: "4000"}
              - {name: RAY_health_check_failure_threshold, value: "3"}
            ports:
              - {name: gcs-server, containerPort: 6379}
            # KubeRay's own probes call a dashboard agent, which plain Ray does not have.
            readinessProbe: &listening
              tcpSocket: {port: 6380}
              periodSeconds: 5
            livenessProbe: &still-listening
              tcpSocket: {port: 6380}
              initialDelaySeconds: 60
            resources: &one-core
              requests: {cpu: "1", memory: 2Gi}
              limits: {cpu: "1", memory: 2Gi}
            securityContext: &no-capabilities
              allowPrivilegeEscalation: false
              capabilities: {drop: [ALL]}
  workerGroupSpecs:
    - groupName: workers
      replicas: 4
      minReplicas: 0
      maxReplicas: 256
      rayStartParams:
        num-cpus: "1"
        num-gpus: "0"
        resources: '"{\"TPU\": 0}"'
        object-store-memory: "536870912"
        node-manager-port: "6380"
        node-ip-address: $POD_IP
      template:
        spec:
          enableServiceLinks: false
          automountServiceAccountToken: false
          securityContext: *unprivileged
          containers:
            - name: ray-worker
              image: *image
              env: [*token-mode, *token, *address]
              readinessProbe: *listening
              livenessProbe: *still-listening
              resources: *one-core
              securityContext: *no-capabilities
