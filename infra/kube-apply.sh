#!/bin/sh
# Applies an overlay to kubectl's current cluster. The Secret is made once, and then left alone.
set -eu
overlay=k8s/overlays/$1
command -v kubectl >/dev/null || { echo "This needs kubectl, set up for your cluster." >&2; exit 1; }

kubectl apply --filename k8s/base/namespace.yaml
existing=$(kubectl --namespace gridhood get secret gridhood --ignore-not-found --output name)
if [ -z "$existing" ]; then
    secrets=$(mktemp)
    trap 'rm -f "$secrets"' EXIT
    sh infra/secrets.sh "$secrets"
    kubectl --namespace gridhood create secret generic gridhood --from-env-file "$secrets"
fi
kubectl apply --kustomize "$overlay"
