# Our results on public releases, beside those that their collaborations have published.

PRESENT_RELEASES = present_releases(SETTINGS.releases)


rule releases:
    """Judge the releases whose folders the key `releases` gives, and compare them with their papers."""
    input:
        [
            f"results/{dataset}/{file}"
            for name in PRESENT_RELEASES
            for dataset in known_releases()[name].dataset_names(name)
            for file in (outputs.PAGE, outputs.VERDICT, outputs.LIMITS_SUMMARY)
        ],
    output:
        shown(f"results/{outputs.RELEASES_TABLE}", outputs.RELEASES_CAPTION, "Releases"),
        f"results/{outputs.RELEASES_LATEX}",
        figures("results/figures", outputs.RELEASES_FIGURES, "Releases"),
    log:
        "results/logs/releases.log",
    localrule: True
    conda:
        "../../envs/releases.yaml"
    params:
        folders=SETTINGS.releases,
        present=PRESENT_RELEASES,
        published=file_hashes([CATALOGUE]),
        code=code("releases.py"),
    script:
        "../scripts/releases.py"
