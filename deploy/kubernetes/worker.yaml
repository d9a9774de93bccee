apiVersion: apps/v1
kind: Deployment
metadata:
  name: pitplan
spec:
  selector:
    matchLabels: { app: pitplan }
  template:
    metadata:
      labels: { app: pitplan }
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8750"
    spec:
      automountServiceAccountToken: false
      # A Service named pitplan would set PITPLAN_* variables, and those are the worker's options.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: worker
          image: pitplan
          args: ["run", "--catalogue", "/etc/pitplan/catalogue.toml"]
          env:
            - name: PITPLAN_TOKEN
              valueFrom:
                secretKeyRef: { name: pitplan, key: token }
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef: { name: pitplan, key: redis-password }
            - name: PITPLAN_REDIS_URL
              value: redis://:$(REDIS_PASSWORD)@redis:6379
          ports:
            - { name: http, containerPort: 8750 }
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 10
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: { cpu: 500m, memory: 400Mi }
            limits: { memory: 768Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: catalogue, mountPath: /etc/pitplan, readOnly: true }
            # Numba reads a cache only where it can also write, so each new pod compiles the planner.
            - { name: kernels, mountPath: /home/pitplan/kernels }
      volumes:
        - name: catalogue
          configMap: { name: pitplan-catalogue }
        - name: kernels
          emptyDir: {}
---
apiVersion: v1
kind: Service
metadata:
  name: pitplan
spec:
  selector: { app: pitplan }
  ports:
    - { name: http, port: 8750, targetPort: http }
