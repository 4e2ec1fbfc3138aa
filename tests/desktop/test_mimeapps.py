from hypothesis import given
from hypothesis import strategies as st

from busviewer.desktop.mimeapps import GROUP, add_defaults, has_group, remove_defaults

DEFAULTS = {"a/b": "ours.desktop", "c/d": "files.desktop"}
LINES = [GROUP, "[Added Associations]", "", "# a/b=note", "a/b=x.desktop", "a/b = x.desktop;", "c/d=files.desktop;"]


def test_only_the_group_of_defaults_is_edited():
    others = "[Added Associations]\na/b=x.desktop;\n"
    assert add_defaults(f"{others}{GROUP}\nc/d=gone.desktop\n", DEFAULTS) == (
        f"{others}{GROUP}\na/b=ours.desktop;\nc/d=files.desktop;gone.desktop\n"
    )


@given(st.sampled_from(LINES[:2]), st.lists(st.sampled_from(LINES), unique=True))
def test_undoing_restores_every_byte(heading, lines):
    text = "\n".join([heading, *lines])
    assert remove_defaults(add_defaults(text, DEFAULTS), DEFAULTS, drop_empty_group=not has_group(text)) == text
