// As much of UnityEngine as the guide uses, and a main loop that prints where the sprites are.
using System;
using System.Collections.Generic;
using System.Linq;
using System.Reflection;
using System.Threading;

namespace UnityEngine
{
    public struct Vector3
    {
        public float x, y;

        public Vector3(float x, float y) { this.x = x; this.y = y; }
    }

    public struct Quaternion { public static Quaternion identity => default(Quaternion); }

    public class Transform { public Vector3 position; }

    public class GameObject { public readonly Transform transform = new Transform(); }

    public static class Input
    {
        public static float Horizontal;

        public static float GetAxis(string name) => name == "Horizontal" ? Horizontal : 0;
    }

    public class MonoBehaviour
    {
        static readonly List<GameObject> scene = new List<GameObject>();

        protected static GameObject Instantiate(GameObject prefab, Vector3 position, Quaternion rotation)
        {
            scene.Add(new GameObject { transform = { position = position } });
            return scene.Last();
        }

        protected static void Destroy(GameObject sprite) => scene.Remove(sprite);

        static void Main(string[] args)
        {
            var game = new Game();
            Action<string> call = name =>
                typeof(Game).GetMethod(name, BindingFlags.Instance | BindingFlags.NonPublic).Invoke(game, null);
            Input.Horizontal = int.Parse(args[0]);
            call("Start");
            for (var shown = ""; ; Thread.Sleep(20))
            {
                call("FixedUpdate");
                call("Update");
                var sides = string.Join(" ", scene.Select(sprite => Math.Sign(sprite.transform.position.x)));
                if (sides != shown) Console.WriteLine("[" + (shown = sides) + "]");
            }
        }
    }
}
