"""What blinding reads, and quizzes' answers. The rounds' files are declared in `rounds`."""

from smile_backend.access.quiz_tables import ComparedExpert, HandIn, QuizAnswer
from smile_backend.access.tables import Assignment, Round, RoundItem
from smile_backend.declarations import Declaration, StoredTable

STORED = Declaration(
    tables=[
        StoredTable(
            Round,
            free_text=[Round.settings, Round.report],
            plain=[Round.kind, Round.state, Round.members_token],
        ),
        StoredTable(RoundItem, plain=[RoundItem.purpose, RoundItem.label_before]),
        StoredTable(Assignment),
        StoredTable(QuizAnswer),
        StoredTable(HandIn),
        StoredTable(ComparedExpert),
    ]
)
