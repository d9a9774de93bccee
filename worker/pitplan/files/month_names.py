"""Recognise the names of months and weekdays in the commoner languages."""

# ruff: noqa: RUF001 (other scripts are meant)

import unicodedata
from functools import lru_cache

# A name may be cut short, so each is given in its longest form. A bar parts its other spellings.
_MONTHS = {
    "English": "january february march april may june july august september october november december",
    "Croatian": "siječnja|siječanj veljače|veljača ožujka|ožujak travnja|travanj svibnja|svibanj "
    "lipnja|lipanj srpnja|srpanj kolovoza rujna|rujan listopada studenoga|studeni prosinca|prosinac",
    "Czech": "ledna|leden února března|březen dubna|duben května|květen června července srpna|srpen "
    "září října|říjen listopadu prosince|prosinec",
    "Danish": "januar februar marts april maj juni juli august september oktober november december",
    "Dutch": "januari februari maart|mrt april mei juni juli augustus september oktober november december",
    "Finnish": "tammikuuta helmikuuta maaliskuuta huhtikuuta toukokuuta kesäkuuta heinäkuuta elokuuta "
    "syyskuuta lokakuuta marraskuuta joulukuuta",
    "French": "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "German": "januar|jänner februar märz|mrz april mai juni juli august september oktober november dezember",
    "Hungarian": "január február március április május június július augusztus szeptember október "
    "november december",
    "Indonesian": "januari februari maret april mei juni juli agustus|agt september oktober november "
    "desember",
    "Italian": "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre "
    "dicembre",
    "Polish": "stycznia|styczeń lutego|luty marca|marzec kwietnia|kwiecień maja czerwca|czerwiec "
    "lipca|lipiec sierpnia|sierpień września|wrzesień października listopada grudnia|grudzień",
    "Portuguese": "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "Romanian": "ianuarie februarie martie aprilie mai iunie iulie august septembrie octombrie noiembrie "
    "decembrie",
    "Russian": "января|январь февраля|февраль марта апреля|апрель мая|май июня|июнь июля|июль августа "
    "сентября|сентябрь октября|октябрь ноября|ноябрь декабря|декабрь",
    "Spanish": "enero febrero marzo abril mayo junio julio agosto septiembre|setiembre octubre noviembre "
    "diciembre",
    "Swedish": "januari februari mars april maj juni juli augusti september oktober november december",
    "Turkish": "ocak şubat mart nisan mayıs haziran temmuz ağustos eylül ekim kasım aralık",
}
_WEEKDAYS = (
    "montag dienstag mittwoch donnerstag freitag samstag sonntag "
    "lundi mardi mercredi jeudi vendredi samedi dimanche "
    "lunes martes miércoles jueves viernes sábado domingo "
    "lunedì martedì mercoledì giovedì venerdì sabato domenica "
    "segunda-feira terça-feira quarta-feira quinta-feira sexta-feira "
    "maandag dinsdag woensdag donderdag vrijdag zaterdag zondag "
    "mandag tirsdag tisdag onsdag torsdag fredag lørdag lördag søndag söndag"
)


@lru_cache(1024)
def months_named(word: str) -> dict[str, int]:
    """Return the month whose name begins so, by language. `listopada` is two months, in two languages."""
    if len(word) < 3:
        return {}
    start = _without_accents(word)
    months = {}
    for language, names in _MONTHS.items():
        numbers = []
        for number, spellings in enumerate(_without_accents(names).split(), 1):
            if any(name.startswith(start) for name in spellings.split("|")):
                numbers.append(number)
        if len(numbers) == 1:
            months[language] = numbers[0]
    if "English" in months:  # Finns do not cut November down to `mar`.
        return {language: month for language, month in months.items() if month == months["English"]}
    return months


@lru_cache(1024)
def is_weekday(word: str) -> bool:
    """Tell whether a word in lower case is the name of a weekday, or its start."""
    return len(word) > 1 and any(name.startswith(word) for name in _WEEKDAYS.split())


@lru_cache(1024)
def _without_accents(text: str) -> str:
    letters = unicodedata.normalize("NFD", text.replace("ı", "i"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))
