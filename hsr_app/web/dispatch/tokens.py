"""Cab tokens, each of which can only report and read one run."""

import hashlib
import secrets
from collections.abc import Callable

from hsr_app.web import limits
from hsr_app.web.dispatch.live_run import LiveRun
from hsr_app.web.limits import RefusedError
from hsr_app.web.storage.records import Actor, ChangeRecord, TokenRecord
from hsr_app.web.storage.store import Store

# A driver may have to type it: 80 bits, in groups, without the letters that look like digits.
_LETTERS = "23456789ABCDEFGHJKLMNPQRSTUVWXYZ"
_GROUPS = _GROUP_LENGTH = 4


def plain_token(secret: str) -> str:
    """Without the case, dashes and spaces that a typist is free to choose."""
    return "".join(filter(str.isalnum, secret)).upper()


def _digest(secret: str) -> str:
    return hashlib.sha256(plain_token(secret).encode(errors="replace")).hexdigest()


class CabTokens:
    """Those of the live runs, less those that are revoked."""

    def __init__(self, store: Store, clock: Callable[[], float]) -> None:
        self._store, self._clock = store, clock
        self._by_digest = {each.digest: each for each in store.tokens()}

    @property
    def valid(self) -> list[TokenRecord]:
        return list(self._by_digest.values())

    def find(self, secret: str) -> TokenRecord | None:
        return self._by_digest.get(_digest(secret))

    def holds(self, token: TokenRecord) -> bool:
        return token.digest in self._by_digest

    async def issue(self, run: LiveRun, name: str, actor: Actor) -> tuple[TokenRecord, str]:
        """With the secret, which cannot be had again."""
        if sum(each.run_id == run.id for each in self.valid) >= limits.MOST_TOKENS_A_RUN:
            raise RefusedError(409, f"The run has {limits.MOST_TOKENS_A_RUN} tokens. Revoke one.")
        groups = (
            "".join(secrets.choice(_LETTERS) for _ in range(_GROUP_LENGTH)) for _ in range(_GROUPS)
        )
        secret, now_s = "-".join(groups), self._clock()
        token = TokenRecord(secrets.token_hex(4), run.id, name, _digest(secret), now_s)
        text = f"Handed out the token '{name}' for {run.name}"
        await self._store.add_token(
            token, ChangeRecord(now_s, actor, "token_issued", token.id, text)
        )
        if not run.ended:
            self._by_digest[token.digest] = token
        return token, secret

    async def revoke(self, token_id: str, actor: Actor) -> None:
        token = next((each for each in self.valid if each.id == token_id), None)
        if token is None:
            raise RefusedError(404, "No such token is valid. It may have been revoked.")
        text = f"Revoked the token '{token.name}' of run {token.run_id}"
        change = ChangeRecord(self._clock(), actor, "token_revoked", token.id, text)
        await self._store.revoke_token(change)
        self._by_digest.pop(token.digest, None)

    def drop(self, run_id: str) -> None:
        """The run has ended."""
        self._by_digest = {each.digest: each for each in self.valid if each.run_id != run_id}
