# A pod with the files of replica 0 and no replica, for `swle verify` and `swle restore`.
# For another replica, replace swle-0 throughout. See docs/deployment.md.

apiVersion: v1
kind: Pod
metadata:
  name: maintain-swle-0
spec:
  automountServiceAccountToken: false
  enableServiceLinks: false
  terminationGracePeriodSeconds: 1
  securityContext:
    runAsNonRoot: true
    runAsUser: 65532
    runAsGroup: 65532
    fsGroup: 65532
    fsGroupChangePolicy: OnRootMismatch
    seccompProfile: { type: RuntimeDefault }
  containers:
    - name: swle
      # The same as in kubernetes.yaml.
      image: swle:0.2.0
      command: [sleep, infinity]
      securityContext:
        allowPrivilegeEscalation: false
        readOnlyRootFilesystem: true
        capabilities: { drop: [ALL] }
      volumeMounts:
        - { name: secrets, subPath: swle-0.key, mountPath: /etc/swle/replica.key, readOnly: true }
        - name: cluster
          subPath: cluster.json
          mountPath: /etc/swle/cluster.json
          readOnly: true
        - { name: data, mountPath: /var/lib/swle }
        - { name: tmp, mountPath: /tmp }
  volumes:
    - { name: secrets, secret: { secretName: swle, defaultMode: 288 } }
    - { name: cluster, configMap: { name: swle } }
    - { name: data, persistentVolumeClaim: { claimName: data-swle-0 } }
    - { name: tmp, emptyDir: {} }
