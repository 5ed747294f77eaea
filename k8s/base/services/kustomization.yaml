apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - weather.yaml
  - prices.yaml
  - forecast.yaml
  - scenario.yaml
  - clock.yaml
  - optimiser.yaml
  - kpi.yaml
  - bridge.yaml
  - gateway.yaml
labels:
  - pairs: {app.kubernetes.io/part-of: gridhood, app.kubernetes.io/component: service}
    includeTemplates: true
patches:
  - path: every-pod.yaml
    target: {kind: Deployment}
