# The secrets `hurstream` and `hurstream-tls` must exist: see docs/deploy.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - server.yaml
  - autoscaler.yaml
  - redis.yaml
images:
  - name: hurstream
    newName: hurstream # where you pushed the image
    newTag: 1.2.0
