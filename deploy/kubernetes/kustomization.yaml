# Before `kubectl apply -k deploy/kubernetes`: see docs/operations.md, "Kubernetes".
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: pitplan
resources:
  - redis.yaml
  - worker.yaml
  - autoscaling.yaml
configMapGenerator:
  - name: pitplan-catalogue
    files: [catalogue.toml]
    # Running workers take up an edit, so it need not roll the pods.
    options: { disableNameSuffixHash: true }
images:
  - name: pitplan
    newTag: 4.0.0
