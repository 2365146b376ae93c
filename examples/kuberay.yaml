# A KubeRay cluster of eight GPUs for dan-pipeline. See docs/guides/gpus.md.
# Not run on Kubernetes: replace the image, the secret and the volume claim with your own.
apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: dan
spec:
  rayVersion: "2.61.0"
  headGroupSpec:
    rayStartParams:
      num-cpus: "0"  # The head runs DVC and the driver, and no tasks.
    template:
      spec:
        containers:
          - name: ray-head
            image: registry.example.org/dan-pipeline:0.1.0  # built from ./Dockerfile
            envFrom:
              - secretRef: {name: dan-storage}  # AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY
            resources:
              limits: {cpu: 4, memory: 32Gi}
            volumeMounts:
              - {name: workspace, mountPath: /workspace}
        volumes:
          - name: workspace
            persistentVolumeClaim: {claimName: dan-workspace}
  workerGroupSpecs:
    - groupName: gpu
      replicas: 2
      minReplicas: 2
      maxReplicas: 2
      rayStartParams: {}
      template:
        spec:
          containers:
            - name: ray-worker
              image: registry.example.org/dan-pipeline:0.1.0
              envFrom:
                - secretRef: {name: dan-storage}
              resources:
                limits: {cpu: 16, memory: 96Gi, nvidia.com/gpu: 4}
