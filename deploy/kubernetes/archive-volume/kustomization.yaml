# The archive on a shared volume. For S3, see ../settings.yaml instead.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - claim.yaml
patches:
  - target: {kind: ConfigMap, name: modewatch}
    patch: |
      - {op: add, path: /data/MODEWATCH_ARCHIVE, value: /data/archive}
  - target: {kind: Deployment, name: modewatch-(api|worker)}
    patch: |
      - {op: add, path: /spec/template/spec/securityContext/fsGroup, value: 10001}
      - {op: add, path: /spec/template/spec/securityContext/fsGroupChangePolicy, value: OnRootMismatch}
      - op: add
        path: /spec/template/spec/volumes/-
        value: {name: archive, persistentVolumeClaim: {claimName: modewatch-archive}}
      - op: add
        path: /spec/template/spec/containers/0/volumeMounts/-
        value: {name: archive, mountPath: /data}
