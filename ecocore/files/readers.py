"""The public readers."""

from pathlib import Path

from ecocore.ensemble.data import EnsembleData
from ecocore.files import ensembles, rpath
from ecocore.files.delimited import read_delimited
from ecocore.files.document import Location, load
from ecocore.files.findings import Findings
from ecocore.files.registry import locate
from ecocore.foodweb.web import FoodWeb


def read_ensemble(source: Location, *, scale: str | None = None) -> EnsembleData:
    folder, findings = locate(source, "ensemble"), Findings()
    documents = [load(path) for path in sorted(folder.glob("*.csv")) if ensembles.role_of(path.stem)]
    tables = [read_delimited(document, findings) for document in documents]
    checksums = {document.name: document.sha256 for document in documents}
    return ensembles.ensemble_from_tables(tables, folder.name, checksums, findings, scale=scale)


def read_foodweb(source: Location) -> FoodWeb:
    path, findings = locate(source, "foodweb"), Findings()
    roles = {
        p: role
        for p in (path if path.is_dir() else path.parent).glob("*.csv")
        if (role := rpath.role_of(p.stem))
    }
    prefix = roles[path][0] if path in roles else next(iter(roles.values()))[0]
    documents = {role: load(p) for p, (start, role) in roles.items() if start == prefix}
    tables = {role: read_delimited(document, findings) for role, document in documents.items()}
    checksums = {document.name: document.sha256 for document in documents.values()}
    return rpath.web_from_tables(tables, Path(source).stem, checksums, findings)
