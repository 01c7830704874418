"""Routes to list and manage accounts."""

from fastapi import APIRouter

from smile_backend.accounts import identities, service
from smile_backend.accounts.callers import Admin, Ml
from smile_backend.accounts.schemas import AccountChange, AccountOut
from smile_backend.api import Line
from smile_backend.dependencies import HomeDep

router = APIRouter(prefix="/accounts", tags=["accounts"])


@router.get("")
def list_accounts(home: HomeDep, caller: Ml) -> list[AccountOut]:
    """ML staff need the list to choose a round's raters."""
    with home.read() as session:
        accounts = [AccountOut.of(each, caller) for each in service.all_accounts(session, caller)]
        connected = identities.connected_ids(session, home.settings)
    return [each.model_copy(update={"single_sign_on": each.id in connected}) for each in accounts]


@router.patch("/{name}")
def change_account(home: HomeDep, admin: Admin, name: Line, body: AccountChange) -> AccountOut:
    password_hash = None if body.password is None else service.hash_password(body.password)
    with home.write() as session:
        account = service.managed_account(session, name, admin)
        service.change_account(session, account, body.role, body.disabled, admin)
        if "sites" in body.model_fields_set:
            service.set_sites(session, account, body.sites, admin)
        if password_hash:
            identities.refuse_password(session, home.settings, account)
            service.set_password(session, account, password_hash, admin)
        connected = account.id in identities.connected_ids(session, home.settings)
        return AccountOut.of(account, admin).model_copy(update={"single_sign_on": connected})


@router.delete("/{name}/tokens", status_code=204)
def revoke_tokens(home: HomeDep, admin: Admin, name: Line) -> None:
    with home.write() as session:
        service.revoke_tokens(session, service.managed_account(session, name, admin), admin)
