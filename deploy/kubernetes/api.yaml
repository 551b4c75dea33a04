apiVersion: apps/v1
kind: Deployment
metadata:
  name: modewatch-api
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: modewatch, app.kubernetes.io/component: api}
  template:
    metadata:
      labels: {app.kubernetes.io/name: modewatch, app.kubernetes.io/component: api}
    spec:
      automountServiceAccountToken: false
      # Service links would add MODEWATCH_* variables of their own.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      volumes:
        - {name: tmp, emptyDir: {}}
      containers:
        - name: api
          image: modewatch:0.1.0
          args: [api]
          ports:
            - {name: http, containerPort: 8000}
          # Not /readyz: while Redis is down or full, senders should get a 503 with Retry-After, and
          # Prometheus and KEDA their figures, rather than find no pod at all.
          readinessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 150
          resources:
            requests: {cpu: 500m, memory: 256Mi}
            limits: {memory: 2Gi}
          envFrom:
            - configMapRef: {name: modewatch}
            - secretRef: {name: modewatch}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
---
apiVersion: v1
kind: Service
metadata:
  name: modewatch-api
spec:
  selector: {app.kubernetes.io/name: modewatch, app.kubernetes.io/component: api}
  ports:
    - {name: http, port: 8000, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: modewatch-api
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: modewatch, app.kubernetes.io/component: api}
