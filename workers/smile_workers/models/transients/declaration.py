"""The `transients` kind and its options."""

from smile_workers.models.declaring import Library, ModelKind, Option

NAME = "transients"
KIND = ModelKind(
    "transients.kind",
    "Boosted trees that find single spikes and sharp waves, learned from clinicians' marks.",
    options=(
        Option(
            "encoding",
            "Rater encoding",
            "A column for each rater, also one for each pair of raters, or none.",
            "paired",
            ("paired", "single", "none"),
        ),
        Option(
            "predict",
            "Predicting",
            "With no rater named, or as the mean of what each rater would say.",
            "agnostic",
            ("agnostic", "voting"),
        ),
        Option(
            "simulated_patients",
            "Simulated patients",
            "How many to learn from while the marks are few.",
            80,
            minimum=4,
            maximum=1000,
        ),
    ),
    libraries=(Library("xgboost"),),
    classifies=False,
)
