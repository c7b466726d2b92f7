import pytest
from astropy import units
from astropy.coordinates import SkyCoord
from astropy.table import Table
from hypothesis import given, settings
from hypothesis import strategies as st

from agnostic_pta import InputError
from agnostic_pta.data.target_table import read_target_table

EXPECTED = {"ra_deg": 35.79792, "dec_deg": 42.99167, "frequency_nhz": 60.4}


def read(folder, text, encoding="utf-8"):
    (folder / "targets.csv").write_text(text, encoding=encoding)
    return read_target_table(folder / "targets.csv")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        'Target,RA,DEC,RA/DEC citation,log10_freq,q\n3C 66B,02h23m11.5s,+42d59m30s,"A, B",-7.218963,\n',
        "name\tra_deg\tdec_deg\tfrequency_nhz\r\n3C 66B\t35.79792\t42.99167\t60.4\r\n\r\n",
        "# A list\nObject; RAJ2000; DEJ2000; f_GW (Hz)\n# radio\n3C 66B; 02 23 11.5; +42 59 30; 6.04e-8\n",
        '# name ra dec orbital_period_years\n"3C 66B"  02:23:11.5  42:59:30  1.049274\n',
        "Name,RA [h],Dec (deg),Wave period (d)\n3C 66B,2.386528,42.99167,191.6237\n,,,\n",
        "My galaxies,,,\nname,dec,ra,f_nhz\n3C\u00a066B,42.99167,35.79792,60.4\n",
        "name,ra,dec,freq_nHz\n3C 66B,35.79792,42°59′30″,60.4\n",
    ],
)
def test_each_way_to_write_a_target_gives_the_same_one(tmp_path, text, encoding):
    [target] = read(tmp_path, text, encoding)
    assert target.name == "3C 66B"
    assert target.model_dump(include=set(EXPECTED)) == pytest.approx(EXPECTED, rel=1e-6)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.floats(0, 359.9), st.floats(-90, 90) | st.floats(-1, 0), st.sampled_from(["fromunit", ":", " "]))
def test_sexagesimal_positions_are_astropys(tmp_path_factory, ra, dec, separator):
    place = SkyCoord(ra, dec, unit="deg")
    cells = [
        angle.to_string(unit, sep=separator, precision=4)
        for angle, unit in ((place.ra, "hour"), (place.dec, "deg"))
    ]
    [target] = read(tmp_path_factory.mktemp("table"), f"name,ra,dec\nx,{','.join(cells)}")
    assert (target.ra_deg, target.dec_deg) == pytest.approx((ra, dec), abs=1e-6)


@pytest.mark.parametrize("suffix", ["ecsv", "vot", "fits"])
def test_a_table_with_units_needs_none_in_its_names(tmp_path, suffix):
    columns = {
        "name": ["x"],
        "ra": [3.0] * units.deg,
        "dec": [4.0] * units.deg,
        "distance": [2.0] * units.Gpc,
    }
    Table(columns).write(
        tmp_path / f"t.{suffix}", format={"vot": "votable", "ecsv": "ascii.ecsv"}.get(suffix)
    )
    [target] = read_target_table(tmp_path / f"t.{suffix}")
    assert (target.name, target.ra_deg, target.distance_mpc) == ("x", 3, 2000)


def test_a_redshift_gives_a_distance_where_there_is_none(tmp_path):
    near, far = read(tmp_path, "name,ra,dec,z,log10_dist\na,100,0,0.01,\nb,100,0,0.01,3")
    assert near.distance_mpc == pytest.approx(0.01 * 299792 / 67.7, rel=0.02) and far.distance_mpc == 1000


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("name,ra,dec,period_days\nx,100,0,383", "the orbit's period or the wave's"),
        ("name,ra,dec,frequency\nx,100,0,60", "in which unit"),
        ("name,ra,dec,distance\nx,100,0,60", "is that in Mpc"),
        ("name,ra,dec\nx,2.4,43\ny,12.5,12", "degrees or hours"),
        ("name,ra,dec,f_nhz,log10_f\nx,100,0,1,-9", "'f_nhz' or in 'log10_f'"),
        ("name,ra_deg\nx,100", "no column for dec_deg"),
        ("name,ra,dec\nx,100,0\ny,100,95", "row 2: dec_deg"),
        ("name,ra,dec\nx,02:73:00,0", "row 1: ra_deg: '02:73:00' is no such angle"),
        ("name,ra,dec\nx,100,4,5", "row 1: has 4 cells"),
        ("name,ra,dec,log10_f\nx,100,0,900", "out of range"),
        ("name,ra,dec\n", "holds no targets"),
        ("", "no column for name"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_name_and_the_cause(tmp_path, text, said):
    with pytest.raises(InputError, match=rf"targets\.csv: .*{said}"):
        read(tmp_path, text)
