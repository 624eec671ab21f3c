import shutil

import geopandas as gpd
import numpy as np
import pytest
import shapely
from shapely import box

import lprln
from lprln.merging.polygons import overlay

pytestmark = pytest.mark.filterwarnings("ignore::lprln.LprlnWarning")


def frame(names, edges, column):
    boxes = [box(5e5 + 1e3 * a, 43e5, 5e5 + 1e3 * b, 43e5 + 1e3) for a, b in edges]
    return gpd.GeoDataFrame(
        {"OBJECTID": range(len(names)), column: names}, geometry=boxes, crs=26915
    )


@pytest.fixture(scope="module")
def tracts(county_fit):
    return frame(county_fit.areas["area"], [(n, n + 1) for n in range(8)], "GEOID").to_crs(4326)


@pytest.mark.parametrize("suffix", ["geojson", "shp", "gpkg"])
def test_polygons_of_any_format_and_projection(county_fit, tracts, tmp_path, suffix):
    wards = frame(["West", "East"], [(0, 2.25), (2.25, 8)], "ward_name")
    wards.to_crs(3857).to_file(tmp_path / f"wards.{suffix}")
    with pytest.warns(lprln.LprlnWarning, match="even spread"):
        merged = county_fit.combine(tmp_path / f"wards.{suffix}", boundaries=tracts)
    counts = county_fit.areas["households"].to_numpy()
    west = counts[:3] @ [1, 1, 0.25]
    found = merged.areas.set_index("area")["households"]
    assert found[["West", "East"]].to_numpy() == pytest.approx([west, counts.sum() - west], 1e-3)
    assert merged.estimates["moe"][0] > 1.645 * 0.2 * counts[2]  # the weight itself is a guess


def test_slivers_are_not_splits(tracts):
    found = overlay(
        list(tracts["GEOID"]),
        frame(["W", "E"], [(0, 2.004), (2.004, 8)], "name"),
        tracts,
        to="name",
    ).links
    assert list(found["weight"]) == pytest.approx(np.ones(8), abs=1e-12)


def test_a_slight_overlap_counts_nobody_twice_and_a_real_one_is_named(point, strips):
    slight = point.combine(frame(["W", "E"], [(0, 2.005), (2, 6)], "name"), boundaries=strips)
    assert counts(slight) == {"W": 2400, "E": 5100}
    with pytest.warns(lprln.LprlnWarning, match="Counted twice 300 of 7,500"):
        point.combine(frame(["W", "E"], [(0, 2.5), (2, 6)], "name"), boundaries=strips)


@pytest.mark.parametrize(
    "others",
    [
        {"OBJECTID": [7, 8]},
        {"ward_area": [5120, 9034], "latino": [3, 4]},
        {"alderman": ["Ng", "Ito"]},
    ],
)
def test_new_areas_are_named_by_a_name_or_a_code(point, strips, shore, others):
    wards = shore[["geometry"]].assign(**others, ward=[1, 2])
    assert list(point.combine(wards, boundaries=strips).areas["area"]) == ["1", "2"]


def test_refusals(county_fit, tracts):
    far = frame(["far"], [(50, 60)], "name")
    for options, message in (
        ({}, "own as boundaries"),
        ({"boundaries": tracts, "to": "name"}, "overlap none"),
        ({"boundaries": tracts, "to": "ward"}, "no property 'ward'"),
    ):
        with pytest.raises(lprln.InputError, match=message):
            county_fit.combine(far, **options)


def counts(fit):
    return fit.areas.set_index("area")["households"].to_dict()


@pytest.fixture(scope="module")
def strips(point):
    """The town's tracts, side by side: 900, 1,500, 600, 2,100, 1,100 and 1,300 households."""
    return frame(point.areas["area"], [(n, n + 1) for n in range(6)], "GEOID")


@pytest.fixture(scope="module")
def shore():
    """Wards that leave out four fifths of the last tract."""
    wards = frame(["1", "2"], [(0, 4), (4, 5.2)], "ward")
    return wards.assign(shape_area=wards.area.astype(str), POP2020=[12_345, 6789])


def test_land_that_no_polygon_covers_may_be_a_lake(pooled, strips, shore):
    options = {"boundaries": strips, "jobs": 1}
    with pytest.warns(lprln.LprlnWarning, match="--outside"):
        unknown = pooled.combine(shore, **options)
    even, empty = (pooled.combine(shore, outside=way, **options) for way in ("even", "empty"))
    assert counts(unknown) == counts(even) == pytest.approx({"1": 5100, "2": 1360}, 1e-3)
    assert counts(empty) == {"1": 5100, "2": 2400}
    assert ["--outside" in notes for notes in unknown.areas["notes"]] == [False, True]
    assert "--outside" not in even.areas["notes"][1] + empty.areas["notes"][1]

    def answers(fit):
        return fit.table("p50", below=[40_000, 1e9], counts=True, areas=fit.areas["area"].iloc[-1])

    for spanning in (answers(unknown), answers(unknown.combine({"2": "again"}, jobs=1))):
        assert list(spanning["estimate"]) == pytest.approx(list(answers(even)["estimate"]), 0.02)
        for fit in (even, empty):
            assert (
                answers(fit)["estimate"]
                .round(3)
                .between(spanning["lower"] - 1e-3, spanning["upper"] + 1e-3)
                .all()
            )


@pytest.mark.parametrize(("land", "second"), [(0.2, 2400), (0.4, 1750), (1, 1360)])
def test_a_boundary_files_land_area_tells_the_lake(point, strips, shore, land, second):
    dry = 1e6 * np.array([1, 1, 1, 1, 1, land])
    merged = point.combine(shore, boundaries=strips.assign(ALAND10=dry, AWATER10=1e6 - dry))
    assert counts(merged)["2"] == pytest.approx(second, 2e-3)
    assert ("--outside" in merged.areas["notes"][1]) == (land > 0.2)


def test_a_population_splits_in_place_of_land(point, strips, shore, tmp_path):
    blocks = frame([30, 10, 50], [(5, 5.2), (5.5, 5.6), (0, 1)], "HOUSING20")
    addresses = gpd.GeoDataFrame(geometry=blocks.centroid.repeat([3, 1, 5]).array).to_crs(4326)
    addresses.to_file(tmp_path / "addresses.geojson")
    addresses.get_coordinates().set_axis(["lon", "lat"], axis=1).to_csv(
        tmp_path / "a.csv", index=False
    )
    for population in (blocks, tmp_path / "addresses.geojson", tmp_path / "a.csv"):
        merged = point.combine(shore, boundaries=strips, population=population)
        assert counts(merged) == pytest.approx({"1": 5100, "2": 1100 + 975})
        assert "--outside" not in merged.areas["notes"][1]
    with pytest.raises(lprln.InputError, match="name the one that counts"):
        point.combine(
            shore, boundaries=strips, population=blocks.rename(columns={"HOUSING20": "x"})
        )


def test_collections_lists_and_tiny_polygons(point, strips, tmp_path):
    wards = frame(["W", "E"], [(0, 2), (2, 6)], "name").assign(tags=[["a", "b"], ["c"]])
    wards.loc[1, "geometry"] = shapely.GeometryCollection([wards.geometry[1], wards.centroid[1]])
    (tmp_path / "wards.geojson").write_text(wards.to_json(to_wgs84=True))
    assert counts(point.combine(tmp_path / "wards.geojson", boundaries=strips)) == {
        "W": 2400,
        "E": 5100,
    }
    cells = frame(["a", "b"], [(0, 0.005), (0.005, 0.01)], "name")
    assert counts(point.combine(cells, boundaries=strips)) == pytest.approx(
        {"a": 4.5, "b": 4.5}, 1e-3
    )


def test_a_ward_with_a_tract_that_the_fit_lacks_is_partial(town, strips, shore):
    fit = lprln.fit(town[town["area"] != "08013000301"], "prln")
    notes = fit.combine(shore, boundaries=strips, outside="empty").areas["notes"]
    assert ["08013000301" in note for note in notes] == [True, False]


@pytest.mark.parametrize(
    ("crs", "cause"),
    [(None, "state no projection"), ('LOCAL_CS["site",UNIT["metre",1]]', "local grid")],
)
def test_shapes_that_cannot_be_placed(point, strips, shore, crs, cause):
    with pytest.raises(lprln.InputError, match=cause):
        point.combine(shore.set_crs(crs, allow_override=True), boundaries=strips.to_crs(4326))


def test_boundaries_as_nhgis_and_cities_give_them(point, strips, shore, tmp_path):
    ids, bare = strips["GEOID"].str, strips[["geometry"]]
    (tmp_path / "inner").mkdir()
    bare.assign(GISJOIN="G" + ids[:2] + "0" + ids[2:5] + "0" + ids[5:]).to_file(
        tmp_path / "inner/t.shp"
    )
    shutil.make_archive(tmp_path / "outer/inner", "zip", tmp_path / "inner")
    shutil.make_archive(tmp_path / "nhgis", "zip", tmp_path / "outer")
    for boundaries in (tmp_path / "nhgis.zip", bare.assign(county=ids[2:5], ct2010=ids[5:])):
        merged = point.combine(shore, boundaries=boundaries, outside="empty")
        assert counts(merged) == {"1": 5100, "2": 2400}
    with pytest.raises(lprln.InputError, match="county"):
        point.combine(shore, boundaries=bare.assign(boro=list("111122"), ct2010=ids[5:]))


@pytest.mark.parametrize("seed", range(12))
def test_random_polygons_balance(point, strips, seed):
    rng, (west, south, east, north) = np.random.default_rng(seed), strips.total_bounds
    seeds = shapely.multipoints(rng.uniform([west, south], [east, north], (rng.integers(3, 12), 2)))
    cells = shapely.get_parts(shapely.voronoi_polygons(seeds, extend_to=strips.union_all()))
    cells = shapely.intersection(cells, strips.union_all())[seed % 2 :]  # perhaps with a gap
    wards = gpd.GeoDataFrame(
        {"name": [f"w{n}" for n in range(len(cells))]}, geometry=cells, crs=strips.crs
    )
    merged = point.combine(wards, boundaries=strips, outside=["unknown", "even", "empty"][seed % 3])
    account = merged._stored.record["account"]
    named = sum(account["left_out"]["not_placed"].values())
    assert merged.areas["households"].sum() + named == pytest.approx(7500, rel=1e-3)
    if seed % 2 == 0:
        assert named == 0
    if seed % 3 < 2:  # by brute force, but for slivers
        by_land = [
            strips.intersection(cell).area @ point.areas["households"] / 1e6 for cell in cells
        ]
        assert counts(merged) == pytest.approx(
            dict(zip(wards["name"], by_land, strict=True)), abs=70
        )


def test_an_overlap_does_not_hide_a_gap_in_the_same_area(point, strips):
    zones = frame(["a", "b", "c"], [(0, 2.5), (2, 2.25), (3, 6)], "name")
    account = point.combine(zones, boundaries=strips, outside="even")._stored.record["account"]
    assert account["counted_twice"] == pytest.approx({"08013000301": 150}, 1e-3)
    assert account["left_out"]["not_placed"] == pytest.approx({"08013000301": 300}, 1e-3)
    expected = {"in": 7500, "counted_twice": 150, "out": 7350, "left_out": 300}
    assert account["households"] == pytest.approx(expected, 1e-3)


def test_a_ward_over_a_tract_with_no_shape_is_partial(point, strips):
    wards = frame(["W", "E"], [(0, 2), (2, 6)], "name")
    notes = point.combine(wards, boundaries=strips[:5]).table("p50")["note"]
    assert list(notes) == ["", "partial"]


def test_a_population_that_cannot_be_trusted_is_questioned(point, strips, shore):
    def merge(population):
        return counts(point.combine(shore, boundaries=strips, population=population))

    blocks = frame([30, 10], [(5, 5.2), (5.5, 5.6)], "P0010001")
    points = blocks.set_geometry(blocks.centroid).drop(columns="OBJECTID")
    assert merge(points)["2"] == pytest.approx(1100 + 975)
    with pytest.warns(lprln.LprlnWarning, match="if any of occupied is a count"):
        merge(points.rename(columns={"P0010001": "occupied"}))
    with pytest.warns(lprln.LprlnWarning, match="all the households of 08031000700"):
        merge(points[:1])
    with pytest.raises(lprln.InputError, match="as large as the areas"):
        merge(strips.assign(households=500))


def test_swapped_axes_are_named(point, strips, shore):
    swapped = shore.to_crs(4326)
    swapped = swapped.set_geometry(swapped.geometry.transform(lambda xy: xy[:, ::-1]))
    with pytest.raises(lprln.InputError, match="axes are swapped"):
        point.combine(swapped, boundaries=strips)
