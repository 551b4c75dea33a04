apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: modewatch-archive
spec:
  # Every API pod and every worker mounts it, so it needs a class such as NFS, CephFS or EFS.
  accessModes: [ReadWriteMany]
  resources:
    requests: {storage: 100Gi}
