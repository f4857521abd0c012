"""Loaded models, within a memory budget. An alias moves to a new version only once that is loaded and checked."""

from __future__ import annotations

import asyncio
import copy
import logging
import time
from collections import OrderedDict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from prudent import Policy
from prudent.errors import ArtifactError, DeadlineError, PrudentError
from prudent_service.errors import NotFoundError
from prudent_service.policies import load_policy
from prudent_service.registry.catalog import LIVE, Version
from prudent_service.registry.database import Database
from prudent_service.serving.logs import JsonLog, describe_exception
from prudent_service.serving.metrics import Metrics
from prudent_service.serving.replica import Replica

# A refused artifact is tried again this often, in case it has been restored from a backup.
RETRY_SECONDS = 30.0
# A loaded model holds its stored arrays and what it derives from them, besides its Python objects.
MEMORY_PER_STORED_BYTE = 2
MEMORY_PER_MODEL = 100_000

# The checksum tells a version from one given the same number after the registry was restored from a backup.
Identity = tuple[str, int, str]


@dataclass(frozen=True, slots=True)
class Loaded:
    stored: Version
    policy: Policy


class ModelCache:
    """The least recently used model goes first. One that alone exceeds the budget is kept, alone."""

    def __init__(
        self, database: Database, replica: Replica, budget_bytes: float, log: JsonLog, metrics: Metrics
    ) -> None:
        self._database, self._replica, self._budget = database, replica, budget_bytes
        self._log, self._metrics = log, metrics
        self._loader = ThreadPoolExecutor(2, "load")
        self._loaded: OrderedDict[Identity, Loaded] = OrderedDict()
        self._loading: dict[Identity, asyncio.Task[Loaded | PrudentError]] = {}
        self._refused: dict[Identity, tuple[float, ArtifactError]] = {}
        self._behind: dict[str, Identity] = {}  # what each name@alias answers with in this worker

    async def get(self, reference: str, deadline: float) -> Loaded:
        stored = await self._replica.find(reference)
        identity = _identity(stored)
        tag = reference.partition("@")[2] or LIVE
        if not tag.isdigit():
            alias = f"{stored.name}@{tag}"
            self._steer(alias, stored)
            identity = self._behind[alias]
        if identity not in self._loaded:
            return await self.load(stored, deadline)
        self._loaded.move_to_end(identity)
        return self._loaded[identity]

    async def load(self, stored: Version, deadline: float) -> Loaded:
        """Exactly this version."""
        if loaded := self._loaded.get(_identity(stored)):
            return loaded
        if refusal := self._refusal(stored):
            raise copy.copy(refusal)  # One error raised again and again would gather every request's frames.
        task = self._start_loading(stored)
        await asyncio.wait([task], timeout=deadline - time.monotonic())
        if not task.done():
            raise DeadlineError(f"Model {stored} is still loading.")
        if isinstance(result := task.result(), PrudentError):
            raise result
        return result

    def peek(self, stored: Version) -> Policy | None:
        """If it is in memory. Any thread may ask."""
        loaded = self._loaded.get(_identity(stored))
        return loaded.policy if loaded else None

    async def preload(self) -> None:
        self.follow_catalog()
        await asyncio.gather(*self._loading.values())

    def follow_catalog(self) -> None:
        """Follow the aliases that moved, load new live models while there is room, and drop deleted ones."""
        catalog = self._replica.catalog
        for alias in list(self._behind):
            try:
                self._steer(alias, catalog.find(alias))
            except NotFoundError:
                del self._behind[alias]
        listed = {_identity(stored): stored for model in catalog.models.values() for stored in model.versions.values()}
        for identity in self._loaded.keys() - listed.keys() - set(self._behind.values()):
            del self._loaded[identity]
        room = self._budget - self._memory() - sum(_memory_of(listed[i]) for i in self._loading if i in listed)
        for model in catalog.models.values():
            stored = model.versions.get(model.aliases.get(LIVE, 0))
            if stored and _memory_of(stored) <= room and self._needs_loading(stored):
                self._steer(f"{model.name}@{LIVE}", stored)
                self._start_loading(stored)
                room -= _memory_of(stored)

    def _steer(self, alias: str, target: Version) -> None:
        """Point `alias` at `target`, unless that would trade a loaded model for one that is not."""
        identity = _identity(target)
        if identity in self._loaded or self._behind.get(alias) not in self._loaded:
            self._behind[alias] = identity
        elif self._needs_loading(target):
            self._start_loading(target)

    def _needs_loading(self, stored: Version) -> bool:
        identity = _identity(stored)
        known = identity in self._loaded or identity in self._loading or self._refusal(stored)
        return self._replica.reachable and not known

    def _refusal(self, stored: Version) -> ArtifactError | None:
        until, refusal = self._refused.get(_identity(stored), (0.0, None))
        return refusal if time.monotonic() < until else None

    def _start_loading(self, stored: Version) -> asyncio.Task[Loaded | PrudentError]:
        identity = _identity(stored)
        if identity not in self._loading:
            self._loading[identity] = asyncio.create_task(self._load(stored))
        return self._loading[identity]

    async def _load(self, stored: Version) -> Loaded | PrudentError:
        """Errors are returned, not raised, since a load in the background has nobody waiting for it."""
        identity = _identity(stored)
        try:
            policy = await asyncio.get_running_loop().run_in_executor(
                self._loader, lambda: load_policy(self._database, stored, check=True)
            )
        except ArtifactError as error:
            return self._refuse(stored, error, {})
        except PrudentError as error:
            return error
        except Exception as error:  # Such as running out of memory.
            refusal = ArtifactError(f"Model {stored} could not be loaded.", field="model")
            return self._refuse(stored, refusal, describe_exception(error))
        finally:
            del self._loading[identity]
        loaded = self._loaded[identity] = Loaded(stored, policy)
        while len(self._loaded) > 1 and self._memory() > self._budget:
            _, evicted = self._loaded.popitem(last=False)
            self._log.event(logging.INFO, "model_evicted", model=str(evicted.stored))
        self._log.event(logging.INFO, "model_loaded", model=str(stored))
        return loaded

    def _refuse(self, stored: Version, refusal: ArtifactError, details: dict[str, object]) -> ArtifactError:
        # A copy, without the frames that hold the artifact's bytes.
        self._refused[_identity(stored)] = (time.monotonic() + RETRY_SECONDS, copy.copy(refusal))
        self._metrics.refusals(stored.name, stored.version).inc()
        self._log.event(logging.ERROR, "model_refused", model=str(stored), message=str(refusal), **details)
        return refusal

    def _memory(self) -> int:
        return sum(_memory_of(loaded.stored) for loaded in self._loaded.values())


def _identity(stored: Version) -> Identity:
    return stored.name, stored.version, stored.checksum


def _memory_of(stored: Version) -> int:
    return MEMORY_PER_STORED_BYTE * stored.size_bytes + MEMORY_PER_MODEL
