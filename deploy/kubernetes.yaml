# Four replicas. Create the Secret and the ConfigMap first: see docs/deployment.md.

apiVersion: v1
kind: Service
metadata:
  name: swle
spec:
  clusterIP: None
  # A replica is ready only in touch with a quorum, so peers must resolve before they are ready.
  publishNotReadyAddresses: true
  selector: { app.kubernetes.io/name: swle }
  ports:
    - { name: peer, port: 7400 }
    - { name: api, port: 7401 }
---
# For plain HTTP callers: leads to any replica that is ready.
apiVersion: v1
kind: Service
metadata:
  name: swle-api
spec:
  selector: { app.kubernetes.io/name: swle }
  ports:
    - { name: api, port: 7401 }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: swle
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: swle }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: swle
spec:
  serviceName: swle
  # Scaling adds no member, and a removed one is restarted until it is scaled away: docs/changes.md.
  replicas: 4
  # In order, the first pod would wait for ever for a quorum of pods that wait for it.
  podManagementPolicy: Parallel
  minReadySeconds: 5
  selector:
    matchLabels: { app.kubernetes.io/name: swle }
  template:
    metadata:
      labels: { app.kubernetes.io/name: swle }
    spec:
      automountServiceAccountToken: false
      # They would add variables that start with SWLE_.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 10
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: { type: RuntimeDefault }
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels: { app.kubernetes.io/name: swle }
      containers:
        - name: swle
          # Replace it with the name under which you pushed the image.
          image: swle:0.2.0
          args: [run, /etc/swle, --data, /var/lib/swle]
          env:
            - name: POD_NAME
              valueFrom:
                fieldRef: { fieldPath: metadata.name }
          ports:
            - { name: peer, containerPort: 7400 }
            - { name: api, containerPort: 7401 }
          # The API opens once the state is restored, which takes longer as the state grows.
          startupProbe:
            httpGet: { path: /healthz, port: api }
            periodSeconds: 2
            failureThreshold: 300
          # Not /readyz: restarting a replica that lacks a quorum would not bring one back.
          livenessProbe:
            httpGet: { path: /healthz, port: api }
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /readyz, port: api }
            periodSeconds: 2
            timeoutSeconds: 2
          resources:
            requests: { cpu: 500m, memory: 512Mi }
            limits: { memory: 2Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            # Each container sees its own key and no other.
            - name: secrets
              subPathExpr: $(POD_NAME).key
              mountPath: /etc/swle/replica.key
              readOnly: true
            - { name: secrets, subPath: api.token, mountPath: /etc/swle/api.token, readOnly: true }
            - name: cluster
              subPath: cluster.json
              mountPath: /etc/swle/cluster.json
              readOnly: true
            - { name: data, mountPath: /var/lib/swle }
            - { name: tmp, mountPath: /tmp }
      volumes:
        # 288 is 0440.
        - { name: secrets, secret: { secretName: swle, defaultMode: 288 } }
        - { name: cluster, configMap: { name: swle } }
        - { name: tmp, emptyDir: {} }
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 20Gi }
