import pytest
from instrumented import plant

from pumptwin import PlantError

G = 9.80665


def channel(**keys):
    return plant({"S": keys}).channels["S"]


@pytest.mark.parametrize(
    ("measures", "unit", "reading", "si"),
    [
        ("header.pressure", "bar", 3.2, 320_000),
        ("header.pressure", "barg", 3.2, 320_000),
        ("header.pressure", "bara", 3.2, 320_000 - 101_325),
        ("header.pressure", "psi", 10, 68_947.57),
        ("header.pressure", "m", 10, 10_000 * G),
        ("tower.level", "%", 50, 3),
        ("tower.level", "mbar", 98.0665, 1),
        ("main.flow", "l/s", 25, 0.025),
        ("main.flow", "t/h", 36, 0.01),
        ("P1.speed", "rpm", 725, 0.5),
        ("P1.speed", "Hz", 40, 0.8),
        ("P1.speed", "%", 80, 0.8),
        ("P1.running", "", 1, 1),
        ("fluid.temperature", "°C", 20, 293.15),
        ("fluid.density", "API", 10, 999.016),
    ],
)
def test_a_reading_is_converted_from_the_sensors_unit_and_back(measures, unit, reading, si):
    found = channel(measures=measures, unit=unit)
    assert found.to_si(reading) == pytest.approx(si)
    assert found.from_si(found.to_si(reading)) == pytest.approx(reading)


@pytest.mark.parametrize(
    ("accuracy", "sigma_pa"),
    [("0.025 bar", 2500), ("1 %", 4000), ("0.25 % of span", 2500), ("0.1 m", 100 * G)],
)
def test_accuracy_is_fixed_or_a_share_of_the_reading_or_of_the_span(accuracy, sigma_pa):
    keys = {"measures": "header.pressure", "unit": "bar", "range": ["0 bar", "10 bar"]}
    assert channel(accuracy=accuracy, **keys).sigma(4e5) == pytest.approx(sigma_pa)


def test_a_difference_of_temperature_has_no_offset():
    found = channel(element="P1", unit="degC", high="194 degF", deadband="9 degF", accuracy="2 %")
    assert (found.high, found.deadband) == pytest.approx((363.15, 5))
    assert found.sigma(found.to_si(50)) == pytest.approx(1)


def test_a_sensor_that_is_not_predicted_may_have_any_unit():
    found = channel(element="P1", unit="gRMS", high="0.3 gRMS")
    assert (found.quantity, found.element, found.high, found.to_si(2.0)) == ("", "P1", 0.3, 2.0)


def test_a_gauge_above_its_node_reads_lower_by_its_height():
    found = channel(measures="header.pressure", unit="bar", height="2 m")
    assert found.height_si == pytest.approx(2000 * G)


def test_the_default_topic_has_no_wildcard():
    assert plant({"PT#1+": {}}).channels["PT#1+"].topic == "plant/PT_1_"


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({"measures": "heder.pressure", "unit": "bar"}, 'did you mean "header"'),
        ({"measures": "header.pressure"}, "unit is missing"),
        ({"measures": "header.pressure", "unit": "m3/h"}, "not of pressure"),
        ({"measures": ["header.pressure", "main.flow"], "unit": "bar"}, "unlike quantities"),
        ({"measures": "main.flow", "unit": "L/s", "accuracy": 2}, 'write it as "2 L/s"'),
        ({"measures": "main.flow", "unit": "L/s", "accuracy": "1 % of span"}, "add `range`"),
        ({"measures": "main.flow", "unit": "L/s", "height": "1 m"}, "only for a pressure"),
        ({"unit": "mm/s", "low": "3 mm/s", "high": "2 mm/s"}, "not above low"),
        ({"element": "P7"}, "element"),
        ({"topic": "plant/#/x"}, "before its end"),
        ({"topic": "spBv1.0/site"}, "GROUP"),
        ({"format": "kepware", "path": "a"}, "no meaning"),
        ({"scale": 0}, "scale"),
    ],
)
def test_a_faulty_sensor_is_named_with_a_remedy(keys, says):
    with pytest.raises(PlantError) as caught:
        plant({"S": keys})
    (fault,) = caught.value.faults
    assert "sensors.S" in fault
    assert says in fault


def test_faults_of_sensors_are_checked_and_are_no_part_of_the_planned_plant():
    drift = {"sensor": "PT1", "kind": "drift", "size": "0.1 bar", "after": "1 h"}
    assert plant(sensor_faults={"f": drift}).planned().sensor_faults == {}
    for wrong in ({"sensor": "PT9"}, {"size": "1 m3/h"}, {"kind": "frozen"}):
        with pytest.raises(PlantError, match=r"sensor_faults\.f"):
            plant(sensor_faults={"f": drift | wrong})
