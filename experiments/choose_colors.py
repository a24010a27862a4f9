"""Print prompts/colors.csv: 150 one-word names from the xkcd colour survey.

The paper's list is not published. This one follows the survey's order of popularity and keeps the
first 80 names whose strongest channel is red, 34 green and 28 blue, then the first 8 of the rest.
"""

from matplotlib.colors import XKCD_COLORS, to_rgb

QUOTAS = {"red": 80, "green": 34, "blue": 28, "other": 8}
# Bodily words, respellings, and words that name no colour on their own.
LEFT_OUT = """
    puke vomit poop shit snot poo bile diarrhea booger
    ocre ocher perrywinkle terracota toupe liliac creme burple purpley purply pinky
    pale dark bland drab golden sandy
"""


def family(code):
    channels = to_rgb(code)
    if channels.count(max(channels)) > 1:
        return "other"
    return ("red", "green", "blue")[channels.index(max(channels))]


def main():
    room = dict(QUOTAS)
    print("color,hex,family")
    for label, code in reversed(XKCD_COLORS.items()):
        name = label.removeprefix("xkcd:")
        if not name.isalpha() or name.endswith("ish") or name in LEFT_OUT.split():
            continue
        group = family(code) if room[family(code)] else "other"
        if room[group]:
            room[group] -= 1
            print(f"{name},{code},{group}")


if __name__ == "__main__":
    main()
