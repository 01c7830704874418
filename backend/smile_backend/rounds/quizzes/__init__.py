"""Quizzes: `practice` and `exam` rounds, whose answers are marked against the experts' votes."""
