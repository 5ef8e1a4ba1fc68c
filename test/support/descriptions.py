"""Small robot descriptions, written in a line or two."""

LIMIT = '<limit lower="-2" upper="2" velocity="1.5" effort="10"/>'


def link(name, *parts):
    return f'<link name="{name}">{"".join(parts)}</link>'


def shape(geometry, xyz="0 0 0", rpy="0 0 0", tag="collision"):
    return f'<{tag}><origin xyz="{xyz}" rpy="{rpy}"/><geometry><{geometry}/></geometry></{tag}>'


def joint(parent, child, kind="revolute", xyz="0 0 0.2", axis="0 1 0", limit=LIMIT, extra="", name=None):
    axis = f'<axis xyz="{axis}"/>' if axis else ""
    return (
        f'<joint name="{name or "to_" + child}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>'
        f'<origin xyz="{xyz}"/>{axis}{limit}{extra}</joint>'
    )


def mount(parent, child, *parts, **options):
    """A link and the joint that holds it."""
    return link(child, *parts) + "\n" + joint(parent, child, **options)


def serial(parent, count, prefix="l"):
    """Links l1 to l<count>, one after another."""
    names = [parent, *(f"{prefix}{number}" for number in range(1, count + 1))]
    return "\n".join(mount(names[index], names[index + 1]) for index in range(count))


def robot(*parts, root="base"):
    return "\n".join(['<robot name="arm">', link(root) if root else "", *parts, "</robot>"])
