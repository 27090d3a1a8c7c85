"""Which of a plant's links are operated, and by what."""

from pumptwin.sim.model.plant import OperatedPlant


def controlled_links(plant: OperatedPlant) -> set[str]:
    """Those that simple controls or rules act on."""
    actions = [action for rule in plant.rules.values() for action in (*rule.then, *rule.else_)]
    return {action.link for action in (*actions, *plant.all_controls())}


def switched_links(plant: OperatedPlant) -> set[str]:
    """Those that stations or events act on."""
    links = {link for station in plant.stations.values() for link in station.links}
    targets = (target for event in plant.events.values() for target in event.targets(plant))
    return links | {name for table, name in targets if table in plant.LINK_TABLES}
