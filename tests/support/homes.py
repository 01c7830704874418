"""Homes, and the ways in which users reach one: the command, the API and a real server."""

import shutil
from functools import cache

import pytest
from fastapi.testclient import TestClient

from smile_backend.accounts.credentials import issue_token
from smile_backend.accounts.roles import Role
from smile_backend.accounts.service import add_account, find_account
from smile_backend.home import DATABASE_FILE, Home
from smile_backend.server.app import create_app
from smile_backend.settings import Settings


def open_home(folder, database_url=None, bind=True, **settings):
    settings = Settings(home=folder, database_url=database_url, **{"workers": 2, **settings})
    return Home(settings, bind=bind)


def token_for(home, name, role=None):
    """Adds the account if it is new. A name that is a role has that role."""
    with home.write() as session:
        role = role or (name if name in list(Role) else Role.CLINICIAN)
        account = find_account(session, name) or add_account(session, name, Role(role))
        return issue_token(session, account)


def client_for(home, name=None, role=None):
    headers = {"Authorization": f"Bearer {token_for(home, name, role)}"} if name else {}
    app = create_app(home)
    app.router = shared_router()
    return TestClient(app, headers=headers)


@cache
def shared_router():
    """It holds no home, and preparing its routes again would cost more than most tests."""
    return create_app(None).router


@pytest.fixture(scope="session")
def migrated_sqlite(tmp_path_factory):
    """An empty database, bound to no store. Copying it is far quicker than migrating one."""
    with open_home(tmp_path_factory.mktemp("migrated"), bind=False) as home:
        return home.settings.home / DATABASE_FILE


def seed_home(folder, database):
    folder.mkdir(mode=0o700)
    shutil.copy(database, folder)


@pytest.fixture
def home(tmp_path, database_url, migrated_sqlite):
    """An empty home, once on each database."""
    if database_url is None:
        seed_home(tmp_path / "home", migrated_sqlite)
    with open_home(tmp_path / "home", database_url) as home:
        yield home


@pytest.fixture
def sqlite_home(tmp_path, migrated_sqlite):
    """An empty home, for slow tests that are not about the database."""
    seed_home(tmp_path / "home", migrated_sqlite)
    with open_home(tmp_path / "home") as home:
        yield home
