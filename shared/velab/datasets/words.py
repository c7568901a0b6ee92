"""Answers in English, French, Spanish, German, Portuguese, Italian and Dutch."""


def _words(*lines: str) -> tuple[str, ...]:
    return tuple(word for line in lines for word in line.split(", "))


MISSING = ("na", "n/a", "#n/a", "nan", "nat", "<na>", "none", "null", "\\n", ".")

YES = _words(
    "yes, y, oui, si, sí, sì, sim, s, ja, j",
    "positive, pos, positif, positivo, positiva, positiv, positief",
)
NO = _words(
    "no, n, non, não, nao, nein, nee, neen, nej",
    "negative, neg, negatif, négatif, négative, nég, negativo, negativa, negativ, negatief",
)
# Apart from the words, since software makes these out of codes, and a code of 0 may mean yes.
TRUE = _words("true, t, vrai, verdadero, wahr, verdadeiro, vero, waar")
FALSE = _words("false, f, faux, falso, falsch, onwaar")

# As the label of the number 0.
NOTHING = (
    *NO,
    *_words("none, never, zero, no dose, no doses, aucun, aucune, ninguna, keine, geen"),
)
# As the label of a date that is declared missing: there is no such date, so none is unknown.
NEVER_HAPPENED = _words(
    "none, never, not applicable, no dose, not vaccinated, never vaccinated, unvaccinated",
    "no event, alive, sans objet, non vacciné, no aplica, no procede, no vacunado",
    "trifft nicht zu, nicht geimpft, ungeimpft, não se aplica, não vacinado, non applicabile",
    "non vaccinato, niet van toepassing, niet gevaccineerd",
)

UNDECIDED = _words(
    "?, ??, unknown, unk, not known, don't know, dont know, do not know, dk, unsure, not sure",
    "don't remember, can't remember, missing, not recorded, not stated, not reported, no answer",
    "declined, refused, prefer not to say, prefer not to answer, inconclusive, indeterminate",
    "undetermined, equivocal, invalid, pending, not tested, not done, untested",
    "inconnu, inconnue, ne sait pas, je ne sais pas, nsp, non renseigné, refus, indéterminé",
    "non concluant, douteux, invalide, en attente, non testé, non fait",
    "desconocido, desconocida, no sabe, no sé, ns/nc, no consta, se desconoce, no contesta",
    "indeterminado, no concluyente, dudoso, inválido, pendiente, no realizado, sin dato, sin datos",
    "unbekannt, weiß nicht, weiss nicht, keine angabe, k.a., verweigert, unklar, nicht erhoben",
    "nicht ermittelbar, unbestimmt, grenzwertig, ungültig, ausstehend, nicht getestet",
    "desconhecido, ignorado, não sabe, nao sabe, não sei, não informado, recusou, inconclusivo",
    "pendente, não realizado",
    "sconosciuto, non noto, non so, non sa, non risponde, rifiutato, indeterminato, dubbio",
    "inconcludente, non valido, in attesa, non eseguito",
    "onbekend, weet niet, weet ik niet, geen antwoord, geweigerd, onduidelijk, onbepaald",
    "ongeldig, niet getest",
)

# A pattern, in more languages than the words above.
TOTAL = (
    r"(?:(?:grand|sub|sous|gran)[ -]?)?tota(?:l|ls|le|les|li|al|ux|is|lt)"
    r"(?: g[eé]n[eé]ral| geral| generale| complessivo)?|eindtotaal"
    r"|(?:ins)?gesamt(?:summe|ergebnis)?"
    r"|(?:zwischen)?summe|razem|ogółem|celkem|yhteensä|i alt|összesen|toplam|итого|всего|σύνολο"
    r"|合计|总计|合計|総計|합계|المجموع"
)
