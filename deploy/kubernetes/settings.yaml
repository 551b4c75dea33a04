# Settings that the API and the workers share. Secret ones go in the Secret `modewatch`.
apiVersion: v1
kind: ConfigMap
metadata:
  name: modewatch
data:
  # Fixed at first start. It is also the most workers that can have work.
  MODEWATCH_PARTITIONS: "16"
  MODEWATCH_LOG_FORMAT: json
  # The archive on S3. Put AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY in the Secret. For a shared
  # volume, see kustomization.yaml instead. With neither, old results and samples are deleted.
  #MODEWATCH_ARCHIVE: s3://bucket/modewatch
  #AWS_REGION: eu-west-1
  #AWS_ENDPOINT_URL: https://s3.example
