"""Copy a store commit by commit, between folders and S3."""

from itertools import islice, tee

from tailwatch.config.errors import InputError, StoreError
from tailwatch.config.locations import is_within
from tailwatch.storage.store import Store
from tailwatch.storage.transaction import redone_on_conflict, writing


@redone_on_conflict
def copy_commits(source: Store, destination: Store) -> tuple[int, str]:
    """Add the commits that the destination lacks. Returns their number, and the source's head hash.

    The source is not locked. The destination is a whole store at every moment, so a copy can be resumed.
    """
    if is_within(destination.root, source.root) or is_within(source.root, destination.root):
        raise InputError(f"{destination.root} is the store, or is around or inside it; name another place")
    snapshot = source.snapshot()
    with writing(destination, f"copy from {source.root}"):
        start = destination.latest()
        if shared := min(start.commit, snapshot.commit):
            if source.manifest(shared).hash != destination.manifest(shared).hash:
                raise InputError(f"{destination.root} holds a store with another history; name a new place")
            if start.commit > snapshot.commit:
                raise InputError(
                    f"{destination.root} is ahead of {source.root}, at commit {start.commit} against "
                    f"{snapshot.commit}; copy the other way"
                )
        manifests, ahead = tee(source.manifests(range(start.commit + 1, snapshot.commit + 1)))
        contents = source.backend.read_each(file.path for manifest in ahead for file in manifest.files)
        parent = start.hash
        for number, manifest in enumerate(manifests, start.commit + 1):
            if (manifest.number, manifest.parent) != (number, parent):
                raise StoreError(
                    f"the hash chain breaks at {source.manifest_path(number)}; "
                    "'tailwatch verify' checks the whole store"
                )
            own = zip(manifest.files, islice(contents, len(manifest.files)), strict=True)
            destination.backend.publish(manifest, {file.path: file.checked(content) for file, content in own})
            parent = manifest.hash
    return snapshot.commit - start.commit, snapshot.hash
