apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: hurstream
spec:
  scaleTargetRef:
    apiVersion: apps/v1
    kind: Deployment
    name: hurstream
  minReplicas: 2
  maxReplicas: 8
  metrics:
    # One event loop sends every chunk, so a replica is full at about one core.
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 60}
  behavior:
    # Removing a replica moves its streams and empties its pushed series, so do it slowly.
    scaleDown:
      stabilizationWindowSeconds: 900
      policies:
        - {type: Pods, value: 1, periodSeconds: 300}
