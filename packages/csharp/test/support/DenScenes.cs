using System;
using System.Collections.Generic;
using System.Linq;
using System.Threading;
using System.Threading.Tasks;
using Fiberwire;
using Fiberwire.Game;

static partial class Den
{
    static async Task Ways()
    {
        DenRooms ada = Connect().Den, bob = Connect().Den;
        var room = await ada.CreateAsync(As("ada"), new DenSettings { Mode = "duo" }, isPrivate: false, withCode: true);
        var listed = (await bob.ListAsync()).Single();
        Say("list", listed.Id == room.Id, listed.Members, listed.Settings.Mode, room.Settings.Mode, room.Code.Length);
        var ways = new Func<Task<DenRoom>>[]
        {
            () => bob.JoinByIdAsync(room.Id, As("bob")),
            () => bob.JoinByCodeAsync(room.Code, As("bob")),
            () => bob.JoinOrCreateAsync(As("bob"), new DenSettings { Mode = "duo" }),
            () => bob.SpectateAsync(id: room.Id, join: As("bob")),
        };
        foreach (var way in ways)
        {
            var joined = await way();
            Say(joined.Id == room.Id, joined.IsSpectator, Cards(joined));
            joined.Leave();
        }
        room.Leave();
        var keyed = await Task.WhenAll(ada.JoinByKeyAsync("guild", As("ada")), bob.JoinByKeyAsync("guild", As("bob")));
        Say("key", keyed[0].Id == keyed[1].Id, keyed[1].Key);
        foreach (var each in keyed) each.Leave();
        var matched = await Task.WhenAll(ada.QueueAsync(As("ada")), bob.QueueAsync(As("bob")));
        Say("queue", matched[0].Id == matched[1].Id, matched[0].Id != keyed[0].Id);
    }

    static async Task Refusals()
    {
        var dens = Connect().Den;
        Say(await Failure(dens.JoinByIdAsync("nowhere", As("ada"))));
        Say(await Failure(dens.CreateAsync(As("cheat"))));
        Say(await dens.RejoinAsync());
        var room = await dens.CreateAsync(As("ada"));
        Say(await Failure(dens.CreateAsync(As("ada"))), await dens.RejoinAsync() == room);
        await Connect().Den.JoinByIdAsync(room.Id, As("bob"));
        Say(await Failure(Connect().Den.JoinByIdAsync(room.Id, As("cy"))));
    }

    static Task Listen(DenRoom room)
    {
        var heard = 0;
        room.OnSaid += text => Say(++heard, text);
        room.OnCounted += count => Say(++heard, count);
        return Until(() => heard == 3);
    }

    static async Task EarlyPushes()
    {
        var dens = Connect().Den;
        var room = await dens.CreateAsync(As("ada"));
        await Listen(room);
        room.Leave();
        // As a coroutine does, which sees the Task done only after the frame's Poll.
        var joining = dens.CreateAsync(As("bob"));
        await Until(() => joining.IsCompleted);
        await Listen(joining.Result);
    }

    static async Task Kick()
    {
        var tickets = new Tickets();
        var dens = Connect(new ClientOptions { Tickets = tickets }).Den;
        var room = await dens.CreateAsync(As("ada"));
        room.Ended += end => Say(end);
        Say(tickets.Keys.Single());
        room.SendKick(room.MemberId);
        await Until(() => room.End != null);
        Say(tickets.Count, room.IsConnected, room.SendBump(1), await Failure(room.AddAsync(1)));
        Say(await dens.RejoinAsync());
    }

    static async Task Displacement()
    {
        var tickets = new Tickets();
        var first = await Connect(new ClientOptions { Tickets = tickets }).Den.CreateAsync(As("ada"));
        var network = new Network();
        var second = await Connect(network.Options(tickets)).Den.RejoinAsync();
        await Until(() => first.End != null);
        Say(first.End.Cause, tickets.Count, second.MemberId == first.MemberId);

        // One that was offline misses the news, and must not take the seat back.
        network.IsDown = true;
        await Until(() => !second.IsConnected);
        var third = await Connect(new ClientOptions { Tickets = tickets }).Den.RejoinAsync();
        network.IsDown = false;
        await Until(() => second.End != null);
        Say(second.End.Cause, await third.AddAsync(1));
    }

    static async Task LeaveAndJoin()
    {
        var dens = Connect().Den;
        var first = await dens.CreateAsync(As("ada"));
        await first.AddAsync(5);
        first.Ended += end => Say(end.Reason);
        first.Leave();
        first.Leave();
        var second = await dens.CreateAsync(As("bob"));
        Say(await Failure(first.AddAsync(1)), await second.AddAsync(2), second.State.Total, first.State.Total);

        // A leave still reaches the server if the game quits in the same frame.
        var quitter = Connect();
        var last = await quitter.Den.JoinByIdAsync(second.Id, As("cy"));
        await Until(() => second.State.Guests.Count == 2);
        last.Leave();
        quitter.Dispose();
        await Until(() => second.State.Guests.Count == 1);
    }

    static async Task GivenUpJoins()
    {
        var host = await Connect().Den.CreateAsync(As("ada"));
        var client = Connect();
        await client.WhenConnected();
        var hurried = new CallOptions { Timeout = TimeSpan.FromMilliseconds(50) };
        Say(await Failure(client.Den.JoinByIdAsync(host.Id, As("slow"), hurried)), await client.Den.RejoinAsync());
        // This call's turn comes after the slow admission's.
        await host.AddAsync(0);
        Say(Cards(host));

        // The server has given this seat by the time that it hears of the cancellation.
        var cancel = new CancellationTokenSource();
        var joining = client.Den.JoinByIdAsync(host.Id, As("bob"), new CallOptions { Cancellation = cancel.Token });
        clients.Remove(client);
        await Until(() => host.State.Guests.Count == 2);
        cancel.Cancel();
        clients.Add(client);
        Say(await Failure(joining), await client.Den.RejoinAsync());
        await Until(() => host.State.Guests.Count == 1);
    }

    static async Task LostSession()
    {
        var network = new Network();
        var client = Connect(network.Options(new BrokenTickets()));
        var faults = new HashSet<string>();
        client.Faulted += fault => faults.Add(fault.Message);
        var room = await client.Den.CreateAsync(As("ada"));
        var other = await Connect().Den.JoinByIdAsync(room.Id, As("bob"));
        var me = room.State.Guests[room.MemberId];
        var session = client.SessionId;
        room.State.TotalChanged += (total, before) => Say("total", before, total);
        network.IsDown = true;
        await Until(() => !room.IsConnected);
        Say(await Failure(room.AddAsync(100)), room.SendBump(100));
        await other.AddAsync(1);

        Task<long> waiting = null, overdue = null, dropped = null;
        client.StateChanged += state =>
        {
            if (state != ClientState.Connected) return;
            Say("asking", room.IsConnected, room.SendBump(2));
            var cancel = new CancellationTokenSource();
            dropped = room.AddAsync(100, new CallOptions { Cancellation = cancel.Token });
            cancel.Cancel();
            overdue = room.AddAsync(100, new CallOptions { Timeout = TimeSpan.Zero });
            waiting = room.AddAsync(0);
        };
        network.IsDown = false;
        await Until(() => waiting != null);
        Say(await waiting, client.SessionId != session, room.State.Guests[room.MemberId] == me, Cards(room), room.End);
        Say(await Failure(dropped), await Failure(overdue));
        Say(faults.Single());
    }

    static async Task AwayAndGone()
    {
        var host = await Connect().Den.CreateAsync(As("ada"));
        var network = new Network();
        var dens = Connect(network.Options()).Den;
        var kicked = await dens.JoinByIdAsync(host.Id, As("bob"));
        network.IsDown = true;
        await Until(() => !kicked.IsConnected);
        host.SendKick(kicked.MemberId);
        await Until(() => host.State.Guests.Count == 1);
        network.IsDown = false;
        await Until(() => kicked.End != null);
        Say(kicked.End.Reason, kicked.End.Cause);

        var leaver = await dens.JoinByIdAsync(host.Id, As("cy"));
        await Until(() => host.State.Guests.Count == 2);
        network.IsDown = true;
        await Until(() => !leaver.IsConnected);
        leaver.Leave();
        Say(leaver.End.Reason, await Failure(dens.CreateAsync(As("cy"))));
        network.IsDown = false;
        await Until(() => host.State.Guests.Count == 1);
    }

    static async Task Launch()
    {
        var client = Connect(new ClientOptions { Tickets = new FileTickets("tickets") });
        var held = await client.Den.RejoinAsync();
        var room = held ?? await client.Den.CreateAsync(As("ada"));
        room.Ended += end => Say(end.Reason);
        Say(held != null, await room.AddAsync(1), Cards(room));
        if (room.State.Total == 2) room.Leave();
        client.Dispose();
    }

    static async Task GivenSeat()
    {
        var client = Connect();
        await client.PlayAsync();
        var first = await client.Den.RejoinAsync();
        await Listen(first);
        first.Leave();
        await client.Den.RejoinAsync();

        await client.PlayAsync();
        var rooms = new List<DenRoom>();
        client.Den.Seated += room =>
        {
            rooms.Add(room);
            Say("seated", Cards(room));
            room.OnCounted += count => Say("counted", count);
        };
        await Until(() => rooms.Count == 1);
        await rooms[0].AddAsync(1);
        rooms[0].Leave();
        await client.Den.RejoinAsync();
        await client.PlayAsync();
        var last = await client.Den.RejoinAsync();
        Say(last == rooms[1], await last.AddAsync(2));
    }

    static async Task GapAndBadState()
    {
        var client = Connect();
        var messages = new List<byte[]>();
        client.On(new Route<byte[], object>("den", Codec.Bytes, Codec.None), messages.Add);
        var room = await client.Den.CreateAsync(As("ada"));
        await room.AddAsync(1);
        await room.AddAsync(1);
        messages.RemoveRange(2, messages.Count - 2);
        // An old patch does not follow the state, and the snapshot is the one message after it.
        await client.ForgeAsync(messages[1]);
        await Until(() => messages.Count == 4);
        Say(room.State.Total, await room.AddAsync(1), room.State.Total);
        await client.ForgeAsync(new byte[] { 255, 255, 255 });
        Say(room.End.Reason, (await client.Den.RejoinAsync()).MemberId == room.MemberId);
    }

    static async Task Restarts()
    {
        var client = Connect();
        var room = await client.Den.CreateAsync(As("ada"));
        await Connect().Den.JoinByIdAsync(room.Id, As("bob"));
        var guests = room.State.Guests;
        var me = guests[room.MemberId];
        guests.Removed += (id, guest) => Say("removed", guest.Name);
        for (var round = 0; ; round++)
        {
            Say("total", await room.AddAsync(1), room.State.Guests == guests, guests[room.MemberId] == me, Cards(room));
            if (round == 2) break;
            await Until(() => !room.IsConnected);
            await Until(() => room.IsConnected || room.End != null);
        }
    }
}
