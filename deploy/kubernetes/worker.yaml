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
          # A missing token stops the pod, and this stops it for an empty one: logins need a token too.
          command: ["sh", "-c", ': "${PITPLAN_TOKEN:?is empty in the secret pitplan}"; exec pitplan "$@"', "sh"]
          args: ["run", "--catalogue", "/etc/pitplan/catalogue.toml"]
          envFrom:
            # PITPLAN_BROKERS, and what that file takes from the environment, such as a vendor's token.
            - secretRef: { name: pitplan-env, optional: true }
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
            requests: { cpu: 500m, memory: 512Mi } # enough to compile the planner
            limits: { memory: 768Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: catalogue, mountPath: /etc/pitplan, readOnly: true }
            - { name: brokers, mountPath: /etc/pitplan-brokers, readOnly: true }
            # Excel files are made in temporary files, and the root is read-only.
            - { name: tmp, mountPath: /tmp }
            # Numba reads a cache only where it can also write, so each new pod compiles the planner.
            - { name: kernels, mountPath: /home/pitplan/kernels }
      volumes:
        - name: catalogue
          configMap: { name: pitplan-catalogue }
        - name: brokers
          secret: { secretName: pitplan-brokers, optional: true }
        - name: tmp
          emptyDir: {}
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
