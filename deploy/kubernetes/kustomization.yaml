apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: modewatch
resources:
  - settings.yaml
  - redis.yaml
  - api.yaml
  - worker.yaml
  - autoscaling.yaml
# The archive on a shared volume. For S3, see settings.yaml instead.
#components: [archive-volume]
images:
  # Set newName to where you have pushed the image.
  - name: modewatch
    newName: modewatch
    newTag: 0.1.0
