"""Certificates in plain words."""

import math

from thalweg.core.certificate import Certificate, Claim

_MEANINGS = {
    Claim.GLOBAL: "proven optimal",
    Claim.LOCAL: "a local minimum; a better one may exist",
    Claim.SWAP_OPTIMAL: "no swap of one feature for another improves it; not proven the best",
    Claim.STATIONARY: "a stationary point; not proven the best",
    Claim.NONE: "not proven optimal",
}


def explain(certificate: Certificate) -> str:
    text = f"{certificate.claim}: {_MEANINGS[certificate.claim]}"
    if certificate.kind == "swap" or not math.isfinite(certificate.value):
        return text
    measure = "gap to the bound" if certificate.kind == "bound" else certificate.kind
    return (
        f"{text} ({measure.replace('_', ' ')} {certificate.value:.2g}, "
        f"threshold {certificate.threshold:.2g})"
    )
