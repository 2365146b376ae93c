"""The three papers' figures, in percent, for comparison with a model's own."""

_SCENE = ("iiit5k", "svt", "ic03", "ic13", "svtp", "cute80", "ic15")
_ACCURACY = {
    "DAN-1D": (93.3, 88.4, 95.2, 94.2, 76.8, 80.6, 71.8),
    "DAN-2D": (94.3, 89.2, 95.0, 93.9, 80.0, 84.4, 74.5),
    "AEG": (93.6, 89.2, 94.8, 92.9, 80.0, 80.2, 75.5),
    "ASTER + AEG": (94.4, 90.3, 95.2, 95.0, 82.0, 80.9, 76.7),
    "MORAN v2 + AEG": (94.6, 90.4, 95.3, 95.3, 82.8, 81.3, 77.4),
    "Conv. attention": (93.3, 88.1, None, 91.3, 80.2, 85.1, 74.0),
}
# DAN's authors corrected their IAM figures after publication. These are the corrected ones.
_OTHERS = {
    "iam": {"DAN": "CER 7.0, WER 20.6"},
    "rimes": {"DAN": "CER 2.7, WER 8.9"},
    "ic15-1811": {"Conv. attention": "77.9"},
}


def figures(dataset: str | None) -> dict[str, str]:
    """Each published model's score. Bare numbers are accuracies under the protocol `alnum`."""
    if dataset not in _SCENE:
        return _OTHERS.get(str(dataset), {})
    accuracies = {model: row[_SCENE.index(dataset)] for model, row in _ACCURACY.items()}
    return {model: f"{value:.1f}" for model, value in accuracies.items() if value}
