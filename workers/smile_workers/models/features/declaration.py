"""The `features` kind and its options."""

from smile_workers.models.declaring import Library, ModelKind, Option

# A second's spectrum has a bin a hertz, so delta starts at 1 Hz.
BANDS_HZ = {
    "delta": (1, 4),
    "theta": (4, 8),
    "alpha": (8, 12),
    "beta": (12, 30),
    "gamma": (30, 100),
}
PAPER_BANDS = ("alpha", "beta", "gamma")
CLASSIFIERS = ("logistic", "mlp", "svm", "knn", "gaussian-nb", "bernoulli-nb", "lightgbm")

KIND = ModelKind(
    "features.kind",
    "Line length and band powers of each second, into a classical classifier. Trains in seconds.",
    options=(
        Option("classifier", "Classifier", "What reads the features.", "logistic", CLASSIFIERS),
        Option(
            "bands",
            "Bands",
            "The paper has alpha, beta and gamma. Rhythmic and periodic patterns lie lower.",
            PAPER_BANDS,
            tuple(BANDS_HZ),
        ),
        Option("embedding", "Periodic embedding", "Turn each feature into 20 waves of it.", True),
        Option("patient", "Patient", "Fit to this patient's labels alone.", None),
    ),
    libraries=(Library("lightgbm", when=("classifier", "lightgbm")),),
)
