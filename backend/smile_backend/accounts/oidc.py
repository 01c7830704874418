"""Talking to an OpenID Connect provider: the code flow (OIDC Core 3.1) with PKCE (RFC 7636).

The provider's metadata and keys are fetched for each sign-in. Those are rare, and so neither a
rotated key nor a provider that was down when the server started needs any care.
"""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, Self

from authlib.common.errors import AuthlibBaseError
from authlib.integrations.requests_client import OAuth2Session
from authlib.oidc.core import CodeIDToken
from joserfc import jwt
from joserfc.errors import ClaimError, JoseError
from joserfc.jwk import KeySet
from joserfc.jws import JWSRegistry
from requests import RequestException
from requests.exceptions import SSLError

from smile_backend.settings import Settings, is_private_channel
from smile_core.errors import UnauthenticatedError, UnavailableError

_TIMEOUT_S = 10
_CLOCK_LEEWAY_S = 120
# Only the provider can sign with these. `none` and the HMACs are left out.
_ALGORITHMS = [f"{kind}{bits}" for kind in ("RS", "PS", "ES") for bits in (256, 384, 512)]
_ALGORITHMS += ["EdDSA", "Ed25519"]
_ENDPOINTS = ("authorization_endpoint", "token_endpoint", "jwks_uri")
_WRONG_CLAIMS = {
    "aud": "is meant for another application. An admin should check SMILE_OIDC_CLIENT_ID",
    "iss": "names another issuer. An admin should check SMILE_OIDC_ISSUER",
    "nonce": "belongs to another sign-in. Try again",
    **dict.fromkeys(
        ("exp", "iat", "nbf"), "is out of date. An admin should check the two servers' clocks"
    ),
}


class SignInAttempt(NamedTuple):
    """The secrets that tie the provider's answer to the browser that asked."""

    state: str
    nonce: str
    verifier: str

    @classmethod
    def new(cls) -> Self:
        return cls(*(secrets.token_urlsafe(36) for _ in cls._fields))


def authorization_url(
    settings: Settings, attempt: SignInAttempt, redirect_uri: str, afresh: bool
) -> str:
    """`afresh` has the provider ask who is there, though it may remember somebody."""
    with _client(settings, redirect_uri) as (client, metadata):
        url, _ = client.create_authorization_url(
            metadata["authorization_endpoint"],
            state=attempt.state,
            code_verifier=attempt.verifier,
            nonce=attempt.nonce,
            **({"prompt": "login"} if afresh else {}),
        )
    return str(url)


def redeem_code(
    settings: Settings, attempt: SignInAttempt, redirect_uri: str, code: str
) -> dict[str, Any]:
    """The person's verified claims."""
    with _client(settings, redirect_uri) as (client, metadata):
        try:
            token = client.fetch_token(
                metadata["token_endpoint"], code=code, code_verifier=attempt.verifier
            )
        except AuthlibBaseError as error:
            raise UnauthenticatedError(
                "The sign-in provider would not take this sign-in's code, which may be used or "
                "too old. Try again."
                if error.error == "invalid_grant"
                else f"The sign-in provider refused Smile ({str(error.error)[:40]}). An admin "
                "should check SMILE_OIDC_CLIENT_ID and SMILE_OIDC_CLIENT_SECRET."
            ) from None
        keys = _fetch(client, metadata["jwks_uri"], withhold_token=True)
        claims = _verified(settings, attempt, token, keys)
        wanted = (settings.oidc_groups_claim, settings.oidc_name_claim)
        address = metadata.get("userinfo_endpoint")
        if address and any(claim_at(claims, name) is None for name in wanted):
            more = _fetch(client, address)
            if more.get("sub") != claims["sub"]:  # OIDC Core 5.3.2
                raise UnauthenticatedError(
                    "The sign-in provider described another person. Tell an admin."
                )
            claims = more | claims
    return claims


def claim_at(claims: dict[str, Any], name: str) -> Any:
    """By its name, or else by a dotted path such as Keycloak's `realm_access.roles`."""
    if name in claims:
        return claims[name]
    first, _, rest = name.partition(".")
    return claim_at(claims[first], rest) if isinstance(claims.get(first), dict) else None


def _verified(
    settings: Settings, attempt: SignInAttempt, token: dict[str, Any], keys: Any
) -> dict[str, Any]:
    """OIDC Core 3.1.3.7."""
    expected = {
        "iss": {"essential": True, "value": settings.oidc_issuer},
        "aud": {"essential": True, "value": settings.oidc_client_id},
        "sub": {"essential": True},
    }
    known = {
        "nonce": attempt.nonce,
        "client_id": settings.oidc_client_id,
        "access_token": token.get("access_token"),
    }
    try:
        registry = JWSRegistry(algorithms=_ALGORITHMS, strict_check_header=False)
        registry.max_header_length = 16_000  # It may hold a chain of certificates.
        signed = jwt.decode(token["id_token"], KeySet.import_key_set(keys), registry=registry)
        claims = CodeIDToken(signed.claims, signed.header, expected, known)
        claims.validate(leeway=_CLOCK_LEEWAY_S)
    except ClaimError as error:
        fault = _WRONG_CLAIMS.get(error.claim, f"has no valid {error.claim}. Tell an admin")
        raise UnauthenticatedError(f"The sign-in provider's answer {fault}.") from None
    except (JoseError, KeyError, TypeError, ValueError):
        raise UnauthenticatedError(
            "The sign-in provider's answer is not signed with a key that it publishes. "
            "Try again, or tell an admin."
        ) from None
    return dict(claims)


@contextmanager
def _client(settings: Settings, redirect_uri: str) -> Iterator[tuple[Any, dict[str, Any]]]:
    """With the provider's metadata."""
    secret = settings.oidc_client_secret
    client = OAuth2Session(
        settings.oidc_client_id,
        secret and secret.get_secret_value(),
        scope=" ".join(dict.fromkeys(["openid", *settings.oidc_scopes.replace(",", " ").split()])),
        redirect_uri=redirect_uri,
        code_challenge_method="S256",
        default_timeout=_TIMEOUT_S,
        leeway=0,
    )
    try:
        with client:
            metadata = _discover(client, str(settings.oidc_issuer))
            methods = metadata.get("token_endpoint_auth_methods_supported")
            if secret and methods and "client_secret_basic" not in methods:
                client.token_endpoint_auth_method = "client_secret_post"
            yield client, metadata
    except SSLError:
        raise UnavailableError(
            "Smile does not trust the sign-in provider's certificate. An admin can name its "
            "authority in REQUESTS_CA_BUNDLE."
        ) from None
    except (RequestException, AuthlibBaseError, ValueError):
        raise UnavailableError(
            "The sign-in provider is not answering as it should. Unsent labels are kept. "
            "Try again in a while, or ask an admin for a sign-in link."
        ) from None


def _discover(client: Any, issuer: str) -> dict[str, Any]:
    address = f"{issuer.rstrip('/')}/.well-known/openid-configuration"
    metadata = _fetch(client, address, withhold_token=True)
    if metadata.get("issuer") != issuer:
        raise UnavailableError(
            f"The sign-in provider calls itself {str(metadata.get('issuer'))[:200]!r}. "
            "An admin should set SMILE_OIDC_ISSUER to exactly that."
        )
    for name in (*_ENDPOINTS, *{"userinfo_endpoint"} & metadata.keys()):
        if not is_private_channel(str(metadata.get(name))):
            raise UnavailableError(f"The sign-in provider has no https {name}. Tell an admin.")
    return metadata


def _fetch(client: Any, address: str, withhold_token: bool = False) -> dict[str, Any]:
    reply = client.get(address, withhold_token=withhold_token, allow_redirects=False)
    reply.raise_for_status()
    if not isinstance(document := reply.json(), dict):
        raise ValueError("not a JSON object")
    return document
