"""STEP, IGES and BREP files as shapes, with their names and units.

OpenCASCADE passes over what it cannot read. Here, whatever bounds a body must have been read.
"""

import re
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

from OCP.BRep import BRep_Builder
from OCP.BRepTools import BRepTools
from OCP.IFSelect import IFSelect_RetDone
from OCP.IGESControl import IGESControl_Reader
from OCP.STEPConstruct import STEPConstruct, STEPConstruct_ExternRefs, STEPConstruct_UnitContext
from OCP.STEPControl import STEPControl_Reader
from OCP.StepRepr import StepRepr_GlobalUnitAssignedContext
from OCP.StepShape import (
    StepShape_FaceSurface,
    StepShape_ManifoldSolidBrep,
    StepShape_ShapeRepresentation,
)
from OCP.TopoDS import TopoDS_Shape

from robinmc.io.formats.cad.shapes import Model, Names, faces_of, solids_of

_UNREADABLE = "OpenCASCADE cannot read it: it is damaged, or holds no shape"
# What exporters put in the place of a name.
_NO_NAME = re.compile(r"|none|default|unnamed|solid|compound|open cascade .*", re.IGNORECASE)
# The entities of STEP that list bodies or place them.
_STRUCTURE = re.compile(
    r"(Brep|ManifoldSurface)ShapeRepresentation|ShellBased|Shell$|NextAssembly|ContextDependentShape"
    r"|ItemDefinedTransformation|WithTransformation|Axis2Placement3d|Repr_MappedItem"
)
_LABEL = re.compile(r"'[^']*'|/\*.*?\*/|(#\d+)\s*=", re.DOTALL)
# The types of entity in IGES that are surfaces, faces, shells or solids.
_IGES_SURFACES = (114, 118, 120, 122, 128, 140, 143, 144, 186, 510, 514)


def read_brep(path: str) -> Model:
    shape = TopoDS_Shape()
    if not BRepTools.Read_s(shape, path, BRep_Builder()):
        sys.exit(_UNREADABLE)
    return Model(shape, Names(), set())


def read_iges(path: str) -> Model:
    reader = IGESControl_Reader()
    entities, transfer, barren = _transferred(reader, path)
    model, names, shape = reader.IGESModel(), Names(), reader.OneShape()
    for number, entity in enumerate(entities, 1):
        if entity.TypeNumber() in _IGES_SURFACES:
            outcome = transfer.Find(entity)
            has_failed = not outcome.HasResult() if outcome else model.IsErrorEntity(number)
            if has_failed or entity in barren:
                sys.exit(f"the surface at line {2 * number - 1} of its directory is damaged")
    if any(entity.HasName() for entity in entities):
        for member in (*faces_of(shape), *solids_of(shape)):
            entity = reader.WS().TransferReader().EntityFromShapeResult(member, -1)
            if entity and entity.HasName():
                names.give([member], _name(entity.NameValue()))
    return Model(shape, names, {model.GlobalSection().UnitValue()})


def read_step(path: str) -> Model:
    reader = STEPControl_Reader()
    entities, transfer, _ = _transferred(reader, path)
    _refuse_other_files(reader, transfer)
    model, names = reader.StepModel(), Names()
    has_solids = bool(solids_of(reader.OneShape()))
    products = _products(entities)
    is_assembly = len({product for product, _ in products.values()}) > 1

    def refuse(kind: str, entity: Any, name: str = "") -> None:
        # OpenCASCADE keeps the order of the entities, but not their labels.
        labels = [found for found in _LABEL.findall(Path(path).read_text("utf-8")) if found]
        label = labels[entities.index(entity)] if len(labels) == len(entities) else "of no name"
        called = f"{name!r} ({label})" if name else label
        sys.exit(f"the {kind} {called} is damaged, or in no product: export the model again")

    for entity in entities:
        if isinstance(entity, StepShape_ManifoldSolidBrep):
            shape = STEPConstruct.FindShape_s(transfer, entity)
            own, (product, count) = _name(entity.Name()), products.get(entity, ("", 0))
            # In an assembly, users name the parts, and their program names each one's solid.
            name = (product or own) if is_assembly and count == 1 else (own or product)
            if shape.IsNull() or (has_solids and not solids_of(shape)):
                refuse("solid", entity, name)
            names.give(solids_of(shape), name)
    for number, entity in enumerate(entities, 1):
        if isinstance(entity, StepShape_FaceSurface):
            shape = STEPConstruct.FindShape_s(transfer, entity)
            if shape.IsNull() and transfer.Find(entity):
                refuse("face", entity, _name(entity.Name()))
            names.give(faces_of(shape), _name(entity.Name()))
        elif _STRUCTURE.search(type(entity).__name__) and _lacks_a_member(
            model.Check(number, True)
        ):
            refuse("entity", entity)
    return Model(reader.OneShape(), names, _step_units(entities))


def _transferred(reader: Any, path: str) -> tuple[list[Any], Any, set[Any]]:
    """The file's entities, the record of their shapes, and the roots that gave no face."""
    if reader.ReadFile(path) != IFSelect_RetDone:
        sys.exit(_UNREADABLE)
    barren = {
        reader.RootForTransfer(k)
        for k in range(1, reader.NbRootsForTransfer() + 1)
        if not (reader.TransferOneRoot(k) and faces_of(reader.Shape(reader.NbShapes())))
    }
    model = reader.Model()
    entities = [model.Value(k + 1) for k in range(model.NbEntities())]
    return entities, reader.WS().TransferReader().TransientProcess(), barren


def _name(text: Any) -> str:
    name = "".join(filter(str.isprintable, text.ToCString())).strip() if text else ""
    return "" if _NO_NAME.fullmatch(name) else name


def _lacks_a_member(check: Any) -> bool:
    return any("illegal type" in check.CFail(k + 1) for k in range(check.NbFails()))


def _refuse_other_files(reader: Any, transfer: Any) -> None:
    """A product may also cite a drawing or its native file, and still have its shape here."""
    references = STEPConstruct_ExternRefs(reader.WS())
    references.LoadExternRefs()
    for number in range(1, references.NbExternRefs() + 1):
        product = references.ProdDef(number)
        if product and reader.TransferEntity(product) and faces_of(reader.Shape(reader.NbShapes())):
            continue
        sys.exit(
            "this is an assembly whose parts are in other files, such as"
            f" {references.FileName(number)!r}: export it as one file, with its parts"
        )


def _products(entities: list[Any]) -> dict[Any, tuple[str, int]]:
    """For each solid, the name of its product, and how many solids that has."""
    alike = defaultdict(list)
    found: dict[Any, tuple[str, int]] = {}
    for entity in entities:
        if type(entity).__name__ == "StepRepr_ShapeRepresentationRelationship":
            alike[entity.Rep1()].append(entity.Rep2())
            alike[entity.Rep2()].append(entity.Rep1())
    for entity in entities:
        if type(entity).__name__ != "StepShape_ShapeDefinitionRepresentation":
            continue
        try:
            definition = entity.Definition().PropertyDefinition().Definition().ProductDefinition()
            name, own = (
                _name(definition.Formation().OfProduct().Name()),
                entity.UsedRepresentation(),
            )
            items = [r.ItemsValue(k + 1) for r in (own, *alike[own]) for k in range(r.NbItems())]
        except AttributeError:  # It is the shape of something else.
            continue
        solids = [item for item in items if isinstance(item, StepShape_ManifoldSolidBrep)]
        found |= dict.fromkeys(solids, (name, len(solids)))
    return found


def _step_units(entities: list[Any]) -> set[float]:
    units = set()
    for entity in entities:
        if isinstance(entity, StepShape_ShapeRepresentation):
            context, factors = entity.ContextOfItems(), STEPConstruct_UnitContext()
            if hasattr(context, "GlobalUnitAssignedContext"):
                context = context.GlobalUnitAssignedContext()
            if isinstance(context, StepRepr_GlobalUnitAssignedContext):
                factors.ComputeFactors(context)
                if factors.LengthDone():
                    units.add(float(f"{factors.LengthFactor():.12g}"))
    return units
