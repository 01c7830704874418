"""The `functionals` kind and its options."""

from smile_workers.models.declaring import ModelKind, Option

TUNED = "tuned"
# The first of each is taken when no validation patient has votes. 310 s is the BiLSTM's context.
CONTEXTS_S = ("30", "10", "310")
UNITS = ("64", "128", "512")

KIND = ModelKind(
    "functionals.kind",
    "Nine statistics of each chain's band powers. The baseline that a deep model must beat.",
    options=(
        Option(
            "classifier",
            "Classifier",
            "An SVM reads the statistics, an LSTM the series itself.",
            "svm",
            ("svm", "lstm"),
        ),
        Option(
            "context",
            "Context (s)",
            "The seconds around a segment, or tuned on validation patients.",
            TUNED,
            (TUNED, *CONTEXTS_S),
        ),
        Option(
            "units",
            "Units of the LSTM",
            "In each of its two layers, or tuned on validation patients.",
            TUNED,
            (TUNED, *UNITS),
        ),
    ),
)
