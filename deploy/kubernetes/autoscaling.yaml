# Needs KEDA. A trigger watches one stream, so add one for each further shard.
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: pitplan
spec:
  scaleTargetRef:
    name: pitplan
  minReplicaCount: 1  # Timers need a worker even when no event comes.
  maxReplicaCount: 8
  triggers:
    - type: redis-streams
      metadata:
        address: redis.pitplan.svc:6379
        passwordFromEnv: REDIS_PASSWORD
        stream: "pitplan:{0}:telemetry"
        consumerGroup: pitplan
        lagCount: "20000"
        activationLagCount: "0"
