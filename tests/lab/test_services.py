import pytest

from cardioloop.errors import UserError
from cardioloop.lab.services import choose_services


@pytest.mark.parametrize(
    ("only", "without", "advice"),
    [
        ("recorder", None, "'record'"),
        (None, "api;gate", "no service"),
        ("api", "api", "leaves no"),
        ("", None, "leaves no"),
    ],
)
def test_a_mistake_in_a_list_of_services_is_named(only, without, advice):
    with pytest.raises(UserError, match=advice):
        choose_services(only, without)
