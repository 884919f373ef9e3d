package nodeapi

import (
	"strings"

	"golang.org/x/mod/semver"

	"github.com/signpost-vpn/signpost/internal/lang"
)

// Trouble is one reason why a node cannot do one of its jobs. It is also the error that the node's own code returns.
type Trouble struct {
	Job  Job  `firestore:"job" json:"job"`
	Code Code `firestore:"code" json:"code"`
	// Subject and Detail stand for $1 and $2 in the code's text, such as an inbound's tag and its protocol.
	Subject string `firestore:"subject,omitempty" json:"subject,omitempty"`
	Detail  string `firestore:"detail,omitempty" json:"detail,omitempty"`
}

// Job is something that a node does for its users.
type Job string

// The jobs.
const (
	Reaching Job = "reach-xray"
	Counting Job = "count-traffic"
	Serving  Job = "update-users"
	Refusing Job = "refuse-former-users"
	Posing   Job = "pose-as-target"
)

var jobTexts = map[Job]lang.Text{
	Reaching: lang.T("cannot reach Xray", "нет связи с Xray"),
	Counting: lang.T("cannot count traffic", "не удаётся считать трафик"),
	Serving:  lang.T("cannot update Xray's users", "не удаётся обновить пользователей Xray"),
	Refusing: lang.T("cannot refuse former users' open connections", "не удаётся закрыть доступ по открытым соединениям бывших пользователей"),
	Posing:   lang.T("cannot pose as another site, so nobody can connect", "не работает маскировка под другой сайт, поэтому подключиться нельзя"),
}

// Code names a cause of trouble.
type Code string

var codeTexts = map[Code]lang.Text{}

func code(c Code, en, ru string) Code {
	codeTexts[c] = lang.T(en, ru)
	return c
}

// The codes. Other carries the words of an error that has no code of its own.
var (
	NoAnswer = code("xray-no-answer",
		`nothing answers at $1; start Xray, with "api": {"listen": "$1"} in its config, or correct --xray-api; if signpost set the server up, run systemctl restart signpost-xray on it`,
		`по адресу $1 никто не отвечает; запустите Xray с "api": {"listen": "$1"} в конфигурации или исправьте --xray-api; если сервер настраивал signpost, выполните на нём systemctl restart signpost-xray`)
	ConnectionEnded = code("xray-connection-ended",
		"the connection has ended; if that lasts, check that it is Xray's API which listens at $1",
		"соединение прервано; если это повторяется, проверьте, что именно API Xray слушает адрес $1")
	NoService = code("xray-no-service",
		`add "$1" to "services" under "api" in Xray's config, and restart Xray`,
		`добавьте "$1" в "services" раздела "api" в конфигурации Xray и перезапустите Xray`)
	NoSetting     = code("xray-no-setting", "add $1 to Xray's config, and restart Xray", "добавьте $1 в конфигурацию Xray и перезапустите Xray")
	XrayTooOld    = code("xray-too-old", "this Xray is too old to have $1; upgrade it", "в этом старом Xray нет $1; обновите его")
	ReplyTooLarge = code("xray-reply-too-large",
		"the reply to $1 is over $2 MiB; restart Xray, which clears the counters of former users",
		"ответ на $1 больше $2 МиБ; перезапустите Xray, чтобы сбросить счётчики бывших пользователей")
	CallFailed = code("xray-call-failed", "$1 failed in Xray: $2", "$1 — ошибка в Xray: $2")
	NoLoopback = code("no-loopback",
		"a test request did not reach Xray on loopback; run the node in the same network as Xray",
		"пробный запрос не дошёл до Xray по локальному адресу; запустите узел в одной сети с Xray")
	StateUnsaved = code("state-unsaved", "save the node's state: $1", "не сохраняется состояние узла: $1")
	NoInbound    = code("inbound-missing",
		`no inbound has the tag "$1"; give --inbound one of $2`,
		`нет входящего подключения с тегом "$1"; укажите в --inbound одно из $2`)
	WrongProtocol = code("inbound-protocol",
		`the inbound "$1" is $2; only VLESS, Trojan, VMess and Shadowsocks can be managed`,
		`подключение "$1" работает по $2, а узел управляет только VLESS, Trojan, VMess и Shadowsocks`)
	WrongFlow = code("inbound-flow",
		`the inbound "$1" is $2, which has no flow; give it as --inbound $1`,
		`подключение "$1" работает по $2, где нет flow; укажите его как --inbound $1`)
	OneUserOnly = code("inbound-one-user",
		`the inbound "$1" takes one user only; give it an AES method, and any one user under "clients", and restart Xray`,
		`подключение "$1" принимает только одного пользователя; задайте ему метод AES и любого пользователя в "clients" и перезапустите Xray`)
	WrongCipher = code("inbound-cipher",
		`the inbound "$1" cannot have the cipher $2; give it as --inbound $1`,
		`у подключения "$1" не может быть шифра $2; укажите его как --inbound $1`)
	TooManyUsers = code("too-many-users",
		"there are more than $1 active subscriptions, so some are left out; raise --max-users if the server can take them",
		"активных подписок больше $1, поэтому часть не обслуживается; увеличьте --max-users, если сервер выдержит")
	TargetNotFound = code("target-not-found",
		"the target $1 cannot be found: lookup $2: no address",
		"сайт $1 не находится в DNS")
	TargetSilent = code("target-silent", "the target $1 does not answer", "сайт $1 не отвечает")
	TargetOldTLS = code("target-tls",
		"the target $1 does not speak TLS 1.3 with X25519 under the name $2",
		"сайт $1 не поддерживает TLS 1.3 с X25519 под именем $2")
	ChangeTarget = code("change-target",
		`give "target" in Xray's config a site that works, and restart Xray`,
		`укажите в "target" конфигурации Xray работающий сайт и перезапустите Xray`)
	Other = code("other", "$1", "$1")
)

func (t Trouble) Error() string { return t.text().EN }

func (t Trouble) text() lang.Text {
	text, fill := codeTexts[t.Code], strings.NewReplacer("$1", t.Subject, "$2", t.Detail)
	return lang.T(fill.Replace(text.EN), fill.Replace(text.RU))
}

// Describe puts troubles into words, as "cannot JOB: WHY; WHY; cannot JOB: WHY".
// It reports false if there are none, or if one has a job or a code of a later release.
func Describe(troubles []Trouble) (lang.Text, bool) {
	var parts []lang.Text
	for i, t := range troubles {
		if jobTexts[t.Job].EN == "" || codeTexts[t.Code].EN == "" {
			return lang.Text{}, false
		}
		part := t.text()
		if i == 0 || troubles[i-1].Job != t.Job {
			part = lang.Join([]lang.Text{jobTexts[t.Job], part}, ": ")
		}
		parts = append(parts, part)
	}
	return lang.Join(parts, "; "), len(parts) > 0
}

const (
	// GoodXray is the version of Xray that has been run with every family of apps.
	GoodXray = "26.3.27"
	// firstBadXray demands an ML-KEM key share of a Reality client, and sing-box sends none.
	firstBadXray = "26.9.8"
)

var badXray = lang.T(
	"with Xray %s, Reality is reported to refuse apps built on sing-box; install Xray %s",
	"по сообщениям пользователей, с Xray %s Reality не пускает приложения на sing-box; установите Xray %s")

// XrayWarning says why a version of Xray does not suit every app. It is empty for one that does, and for an unknown one.
func XrayWarning(version string) lang.Text {
	if semver.Compare("v"+version, "v"+firstBadXray) < 0 {
		return lang.Text{}
	}
	return badXray.F(version, GoodXray)
}
