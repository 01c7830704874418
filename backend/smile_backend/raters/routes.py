"""Routes to list raters, to change their standing, and to give one an account."""

from fastapi import APIRouter

from smile_backend.access.callers import AdminScope, MlScope
from smile_backend.accounts.callers import Admin
from smile_backend.accounts.schemas import AccountOut, NewAccount
from smile_backend.accounts.service import hash_password
from smile_backend.accounts.standing import Standing
from smile_backend.api import RowId, StrictSchema
from smile_backend.dependencies import HomeDep
from smile_backend.raters import service

router = APIRouter(tags=["accounts"])


class StandingChange(StrictSchema):
    standing: Standing


@router.get("/raters")
def list_raters(home: HomeDep, scope: MlScope) -> list[service.RaterOut]:
    """Accounts, the names in imported tables, and each panel of imported counts."""
    with home.read() as session:
        return service.list_raters(session, scope)


@router.patch("/raters/{rater_id}", status_code=204)
def change_standing(
    home: HomeDep, scope: AdminScope, rater_id: RowId, body: StandingChange
) -> None:
    """It applies to their past votes too."""
    with home.write() as session:
        group = service.group_of(session, scope, rater_id)
        service.set_standing(session, group, body.standing, scope.rater)


@router.post("/accounts", status_code=201)
def add_account(home: HomeDep, admin: Admin, body: NewAccount) -> AccountOut:
    password_hash = hash_password(body.password)
    with home.write() as session:
        account = service.enrol(
            session, body.name, body.role, password_hash, body.standing, admin, body.sites
        )
        return AccountOut.of(account, admin)
