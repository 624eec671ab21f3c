import json
import shutil

import geopandas as gpd
import pytest
import shapely

import lprln
from lprln.census.boundaries import labelled, layers, outlines

AREAS = ["01001000100", "01001000200"]


def squares(**columns):
    count = len(next(iter(columns.values())))
    shapes = [shapely.box(j, 0, j + 1, j + 1) for j in range(count)]
    return gpd.GeoDataFrame(columns, geometry=shapes, crs="EPSG:3857")


def sizes(shapes):
    return dict(zip(shapes.index, shapely.area(shapes.array), strict=True))


@pytest.mark.parametrize("suffix", ["geojson", "shp", "gpkg", "zip"])
def test_every_format_gives_the_same_shapes(tmp_path, suffix):
    frame = squares(n=[7, 8, 9], code=["elsewhere", *AREAS[::-1]])
    path = tmp_path / f"tracts.{suffix}"
    if suffix == "zip":
        (tmp_path / "in" / "folder").mkdir(parents=True)
        frame.to_file(tmp_path / "in" / "folder" / "tracts.shp")
        shutil.make_archive(tmp_path / "tracts", "zip", tmp_path / "in")
    else:
        if suffix == "gpkg":
            squares(code=["01001"]).to_file(path, layer="counties")
        frame.to_file(path, layer="tracts")
    shapes = outlines(path, AREAS)
    assert sizes(shapes) == {AREAS[1]: 2, AREAS[0]: 3}
    assert shapes.crs == "EPSG:3857"


@pytest.mark.parametrize("spell", [str, int, float, "1400000US{}".format, "14000US{}".format])
def test_ids_in_any_spelling(spell):
    assert list(labelled(squares(code=list(map(spell, AREAS))), AREAS)["area"]) == AREAS


def test_ids_may_be_the_index_or_the_features_own(tmp_path):
    frame = squares(n=[7, 8]).set_axis(AREAS)
    content = json.loads(frame.to_json())
    for feature in content["features"]:
        feature["id"] = int(feature["id"])
    (tmp_path / "a.json").write_text(json.dumps(content))
    for source in (frame, content, tmp_path / "a.json"):
        assert list(outlines(source, AREAS).index) == AREAS


def test_row_numbers_are_not_ids_and_rival_columns_are_named():
    with pytest.raises(lprln.InputError, match="No property"):
        labelled(squares(name=["a", "b", "c"]), ["1", "2"])
    with pytest.warns(lprln.LprlnWarning, match="ward fits too"):
        labelled(squares(row=[1, 2], ward=[2, 1]), ["1", "2"])
    assert list(labelled(squares(row=[1, 2], ward=[2, 1]), ["1", "2"], "ward")["area"]) == [*"21"]


def test_parts_are_joined_and_a_crossed_ring_is_mended():
    assert sizes(outlines(squares(code=["a", "b", "a"]), ["a", "b"])) == {"a": 4, "b": 2}
    bow = gpd.GeoDataFrame(geometry=[shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])])
    assert layers(bow)[0].area[0] == 2


def test_what_is_not_polygons_is_refused(tmp_path):
    (tmp_path / "a.geojson").write_text("{not json")
    (tmp_path / "a.csv").write_text("area,n\n1,2\n")
    for source, cause in [
        (tmp_path / "a.geojson", "Cannot read"),
        (tmp_path / "a.csv", "no polygons"),
        (tmp_path / "none.shp", "no such file"),
        ({"type": "Point"}, "Cannot read"),
        (gpd.GeoDataFrame(geometry=[shapely.Point(0, 0)]), "no polygons"),
    ]:
        with pytest.raises(lprln.InputError, match=cause):
            layers(source)
